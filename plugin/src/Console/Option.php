<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

final class Option
{
    /**
     * @param ?string $placeholder the name of the value in the help text; null for a flag
     * @param bool $isRepeatable whether the option may occur more than once
     */
    private function __construct(
        public readonly string $name,
        public readonly ?string $placeholder,
        public readonly string $help,
        public readonly bool $isRepeatable = false,
    ) {
    }

    public static function createFlag(string $name, string $help): self
    {
        return new self($name, null, $help);
    }

    public static function createWithValue(string $name, string $placeholder, string $help): self
    {
        return new self($name, $placeholder, $help);
    }

    /** @return list<self> the options of $command, plus --format and --yes, which scripts may pass to any command */
    public static function getCommandOptions(Command $command): array
    {
        return [
            ...$command->getOptions(),
            self::createWithValue('format', 'FORMAT', implode(', ', $command->getFormats())),
            self::createFlag('yes', 'Do not ask for confirmation'),
        ];
    }

    /** Returns a copy of this option that may occur more than once. */
    public function allowRepetition(): self
    {
        return new self($this->name, $this->placeholder, $this->help, true);
    }

    public function formatSynopsis(): string
    {
        return "--$this->name" . ($this->placeholder === null ? '' : "=$this->placeholder");
    }
}
