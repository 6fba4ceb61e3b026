<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use RuntimeException;

/** Verifies that all configurations had the same outputs in one round. */
final class OutputComparer
{
    private const EXCERPT_LENGTH = 400;

    /** @param float $relativeTolerance by which the floating-point numbers in outputs that are JSON may differ */
    public function __construct(private readonly float $relativeTolerance = 0)
    {
    }

    /** Returns the bound on the relative error of summing $termCount positive doubles in any order. */
    public static function getSummationTolerance(int $termCount): float
    {
        return $termCount * PHP_FLOAT_EPSILON / 2;
    }

    /**
     * Throws if two of $samples have different outputs under one key. $context is for the message.
     *
     * @param array<string, Sample> $samples by configuration
     */
    public function compareOutputs(string $context, array $samples): void
    {
        $firstOutputs = [];
        foreach ($samples as $configurationName => $sample) {
            foreach (array_map($this->decodeOutput(...), $sample->outputs) as $key => $output) {
                [$firstName, $firstOutput] = $firstOutputs[$key] ??= [$configurationName, $output];
                $output = $this->alignNumbers($firstOutput, $output);
                if ($output !== $firstOutput) {
                    [$expected, $actual] = self::getDifferingExcerpts($firstOutput, $output);
                    throw new RuntimeException(
                        "the sides' outputs differ for $context ($key)\n"
                        . "  $firstName: $expected\n  $configurationName: $actual",
                    );
                }
            }
        }
    }

    /** Returns $output decoded, if it is JSON and there is a tolerance. */
    private function decodeOutput(mixed $output): mixed
    {
        return $this->relativeTolerance > 0 && is_string($output) ? json_decode($output, true) ?? $output : $output;
    }

    /** Returns $actual, with the value from $expected in place of each number that is within the tolerance of it. */
    private function alignNumbers(mixed $expected, mixed $actual): mixed
    {
        if ($this->relativeTolerance <= 0) {
            return $actual;
        }
        if (is_array($expected) && is_array($actual)) {
            foreach (array_intersect_key($expected, $actual) as $key => $value) {
                $actual[$key] = $this->alignNumbers($value, $actual[$key]);
            }
        }
        // JSON decodes a double without a fraction as an integer.
        $types = [get_debug_type($expected), get_debug_type($actual)];
        $areDoubles = in_array($types, [['float', 'float'], ['float', 'int'], ['int', 'float']], true);
        $isClose = $areDoubles && abs($actual - $expected) <= $this->relativeTolerance * abs($expected);

        return $isClose ? $expected : $actual;
    }

    /**
     * Encodes $expected and $actual as JSON, and returns an excerpt of each around the first difference.
     *
     * @return list<string>
     */
    private static function getDifferingExcerpts(mixed $expected, mixed $actual): array
    {
        $flags = JSON_UNESCAPED_SLASHES | JSON_INVALID_UTF8_SUBSTITUTE;
        $texts = [(string) json_encode($expected, $flags), (string) json_encode($actual, $flags)];
        $start = max(0, strspn($texts[0] ^ $texts[1], "\0") - self::EXCERPT_LENGTH / 2);

        return array_map(fn (string $text): string => substr($text, $start, self::EXCERPT_LENGTH), $texts);
    }
}
