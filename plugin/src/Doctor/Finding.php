<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

/** One result of a check. The property names are the keys in the output of `doctor --format=json`. */
final class Finding
{
    private function __construct(
        public readonly string $check,
        public readonly Level $level,
        public readonly string $message,
        public readonly ?string $advice,
    ) {
    }

    public static function createOk(string $check, string $message): self
    {
        return new self($check, Level::Ok, $message, null);
    }

    public static function createWarning(string $check, string $message, string $advice): self
    {
        return new self($check, Level::Warning, $message, $advice);
    }

    public static function createProblem(string $check, string $message, string $advice): self
    {
        return new self($check, Level::Problem, $message, $advice);
    }
}
