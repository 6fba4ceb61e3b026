<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support\Remote;

use RuntimeException;
use Throwable;

/** The return value of a closure that ran in another process, and the extension's status there right after the call. */
final class Response
{
    /**
     * @param string $serialized equal for two values only if types, order, classes and references are all equal
     * @param array<string, mixed>|null $status null without the extension
     */
    private function __construct(
        public readonly string $serialized,
        public readonly ?array $status,
        private readonly ?string $error,
    ) {
    }

    /**
     * Executes $encodedCall, from ClosureSerializer::encodeCall(), in this process and returns the encoded response.
     */
    public static function executeEncodedCall(string $encodedCall): string
    {
        [$code, $arguments] = unserialize(base64_decode($encodedCall));
        try {
            $value = serialize($code->toClosure()(...$arguments));
            $response = new self($value, extension_loaded('shadowmeta') ? shadowmeta_status() : null, null);
        } catch (Throwable $exception) {
            $response = new self('', null, (string) $exception);
        }
        return base64_encode(serialize($response));
    }

    /** Decodes $line, from executeEncodedCall(). Throws if it is malformed or if the closure threw an exception. */
    public static function decode(string $line): self
    {
        $response = @unserialize((string) base64_decode($line, true));
        if (!$response instanceof self) {
            throw new RuntimeException('Expected an encoded response, but received: ' . substr($line, 0, 2000));
        }
        return $response->error === null ? $response : throw new RuntimeException($response->error);
    }

    public function getValue(): mixed
    {
        return unserialize($this->serialized);
    }

    /** Returns the per-request counter $name, such as "hits" or "selects". */
    public function getCounter(string $name): int
    {
        return $this->status['request'][$name];
    }
}
