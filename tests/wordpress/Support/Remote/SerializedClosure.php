<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support\Remote;

use Closure;

/** A serializable form of a closure: the path of a file that returns the closure, and its captured variables. */
final class SerializedClosure
{
    /** @param array<string, mixed> $capturedVariables */
    public function __construct(private readonly string $file, private readonly array $capturedVariables)
    {
    }

    public function toClosure(): Closure
    {
        $restoreValue = static fn (mixed $value): mixed => $value instanceof self ? $value->toClosure() : $value;
        return (static function (): Closure {
            extract(func_get_arg(1));
            return require func_get_arg(0);
        })($this->file, array_map($restoreValue, $this->capturedVariables));
    }
}
