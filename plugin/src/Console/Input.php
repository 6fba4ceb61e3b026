<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

/** A command line that has been validated against a list of options. */
final class Input
{
    public readonly string $format;

    /**
     * @param array<string, non-empty-list<string>> $values all values of each option; '' for a flag
     * @param non-empty-list<string> $formats
     */
    private function __construct(private readonly array $values, public readonly ?string $operand, array $formats)
    {
        $this->format = $this->getChoice('format', $formats);
    }

    /**
     * Parses $arguments against the options of $command. Throws UsageError if they are invalid.
     *
     * @param list<string> $arguments without the command's name
     * @param list<Option> $extraOptions options that the caller handles
     */
    public static function fromCommand(Command $command, array $arguments, array $extraOptions = []): self
    {
        return self::fromArguments(
            $arguments,
            [...Option::getCommandOptions($command), ...$extraOptions],
            $command->getFormats(),
            $command->getOperandName(),
        );
    }

    /**
     * Parses $arguments against $options. Throws UsageError if they are invalid.
     *
     * @param list<string> $arguments
     * @param list<Option> $options
     * @param non-empty-list<string> $formats the values of --format, the default first
     * @param ?string $operandName the name of the single positional argument; null if none is accepted
     */
    public static function fromArguments(
        array $arguments,
        array $options,
        array $formats,
        ?string $operandName = null,
    ): self {
        $options = array_column($options, null, 'name');
        $values = $operands = [];
        while (($argument = array_shift($arguments)) !== null) {
            if ($argument === '--') {
                array_push($operands, ...$arguments);
                break;
            }
            if ($argument === '-' || !str_starts_with($argument, '-')) {
                $operands[] = $argument;
                continue;
            }
            $parts = explode('=', $argument, 2);
            [$optionName, $value] = [$parts[0], $parts[1] ?? null];
            $option = (str_starts_with($optionName, '--') ? $options[substr($optionName, 2)] ?? null : null)
                ?? throw UsageError::fromUnknownName(
                    'option',
                    $optionName,
                    preg_filter('/^/', '--', array_keys($options)),
                );
            if (isset($values[$option->name]) && !$option->isRepeatable) {
                throw new UsageError("$optionName is given twice.");
            }
            if ($option->placeholder === null) {
                $values[$option->name][] = $value === null ? '' : throw new UsageError("$optionName takes no value.");
                continue;
            }
            $value ??= str_starts_with($arguments[0] ?? '-', '-') ? '' : (string) array_shift($arguments);
            if (trim($value) === '') {
                throw new UsageError("$optionName needs a value: {$option->formatSynopsis()}");
            }
            $values[$option->name][] = $value;
        }

        $maxOperandCount = $operandName === null ? 0 : 1;
        if (count($operands) > $maxOperandCount) {
            $hint = $maxOperandCount === 0 ? '' : " Put $operandName in quotes.";
            throw new UsageError("Unexpected argument \"$operands[$maxOperandCount]\".$hint");
        }
        return new self($values, $operands[0] ?? null, $formats);
    }

    public function hasFlag(string $name): bool
    {
        return isset($this->values[$name]);
    }

    /** Returns the last value of the option $name, or null if it is absent. */
    public function getValue(string $name): ?string
    {
        return array_slice($this->getValues($name), -1)[0] ?? null;
    }

    /** @return list<string> */
    public function getValues(string $name): array
    {
        return $this->values[$name] ?? [];
    }

    /**
     * Returns the lower-case value of the option $name. Throws UsageError if it is not in $choices.
     *
     * @param non-empty-list<string> $choices in lower case, the default first
     */
    public function getChoice(string $name, array $choices): string
    {
        $choice = strtolower($this->getValue($name) ?? $choices[0]);
        if (!in_array($choice, $choices, true)) {
            throw new UsageError("--$name must be one of " . implode(', ', $choices) . ", not \"$choice\".");
        }
        return $choice;
    }

    /**
     * Splits the values of the option $name, such as "post, page", at commas and whitespace.
     *
     * @return list<string> the distinct items; empty if the option is absent
     */
    public function getList(string $name): array
    {
        $items = preg_split('/[\s,]+/', implode(',', $this->getValues($name)), flags: PREG_SPLIT_NO_EMPTY) ?: [];
        if ($items === [] && $this->hasFlag($name)) {
            throw new UsageError("--$name has an empty list.");
        }
        return array_values(array_unique($items));
    }

    /** Returns the option $name, or $default if it is absent. Throws UsageError unless it is in $min..$max. */
    public function getInteger(string $name, int $default, int $min = 1, int $max = PHP_INT_MAX): int
    {
        $value = $this->getValue($name) ?? $default;
        $number = filter_var($value, FILTER_VALIDATE_INT, ['options' => ['min_range' => $min, 'max_range' => $max]]);
        if ($number === false) {
            $range = $max === PHP_INT_MAX ? "of at least $min" : "from $min to $max";
            throw new UsageError("--$name must be an integer $range, not \"$value\".");
        }
        return $number;
    }
}
