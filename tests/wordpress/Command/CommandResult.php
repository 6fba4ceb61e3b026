<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

/** The exit status, standard output and standard error of a command. */
final class CommandResult
{
    public function __construct(
        public readonly int $status,
        public readonly string $output,
        public readonly string $errors,
    ) {
    }

    public function decodeJson(): array
    {
        return json_decode($this->output, true, flags: JSON_THROW_ON_ERROR);
    }
}
