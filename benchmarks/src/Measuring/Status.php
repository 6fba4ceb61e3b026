<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

/** The return value of shadowmeta_status() in a measured request. */
final class Status
{
    /** @param array<array-key, mixed> $fields */
    public function __construct(private readonly array $fields)
    {
    }

    /** Returns the integer under the keys of $path, or null if there is none. */
    public function getInteger(string ...$path): ?int
    {
        return is_int($value = $this->getValue(...$path)) ? $value : null;
    }

    /** Returns the string under the keys of $path, or null if there is none. */
    public function getString(string ...$path): ?string
    {
        return is_string($value = $this->getValue(...$path)) ? $value : null;
    }

    /** Returns the value under the keys of $path, or null if there is none. */
    public function getValue(string ...$path): mixed
    {
        $value = $this->fields;
        foreach ($path as $key) {
            $value = is_array($value) ? $value[$key] ?? null : null;
        }

        return $value;
    }

    /** Returns the fields that help to diagnose a failed check, as JSON. */
    public function formatSummary(): string
    {
        $keys = ['reason', 'detail', 'left_alone', 'freshness', 'follower', 'object_cache', 'request'];
        $diagnosticFields = array_intersect_key($this->fields, array_flip($keys));

        return json_encode($diagnosticFields, JSON_THROW_ON_ERROR | JSON_UNESCAPED_SLASHES);
    }
}
