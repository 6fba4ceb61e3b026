<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Closure;
use Random\Randomizer;
use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;

/**
 * Measures wp_cache_get() and wp_cache_set() inside requests to the shop. A configuration without a drop-in has no
 * value.
 */
final class CacheCallScenarios
{
    private const KEY_COUNT = 50;
    private const LARGE_KEY_COUNT = 5;
    private const RECORDS_PER_LARGE_VALUE = 100;
    private const ROUND_COUNT = 24;

    /**
     * @param list<Target> $firstGetTargets for the first wp_cache_get() of each 1 KB array in a request
     * @return list<Scenario>
     */
    public static function createScenarios(array $firstGetTargets): array
    {
        $createRecord = self::createRecord(...);
        // Redis Object Cache would return an integer as a string.
        $createString = fn (int $number): string => "version $number";
        $createList = fn (int $number): array => array_map(
            $createRecord,
            range($number * self::RECORDS_PER_LARGE_VALUE, ($number + 1) * self::RECORDS_PER_LARGE_VALUE - 1),
        );

        return [
            self::createGetScenario('cache-get', 'First get, 1 KB', $createRecord, self::KEY_COUNT, $firstGetTargets),
            self::createGetScenario('cache-get-single', 'The same, one key a request', $createRecord, keyCount: 1),
            self::createGetScenario('cache-get-scalar', 'First get, a short string', $createString, self::KEY_COUNT),
            self::createGetScenario('cache-get-large', 'First get, 100 KB', $createList, self::LARGE_KEY_COUNT),
            self::createScenario('cache-set', 'Set, 1 KB', function (Stack $stack, int $round): Sample {
                $values = self::createValues('cache-set', self::createRecord(...), self::KEY_COUNT, $round);
                $sample = $stack->runTask('timeCacheSets', ['values' => $values]);
                self::measureGets($stack, $values);

                return $sample;
            }),
        ];
    }

    /**
     * Returns a scenario that stores $keyCount values in its first round, and reads each once in every round.
     *
     * @param Closure(int): mixed $createValue returns the value for a sequence number
     * @param list<Target> $targets
     */
    private static function createGetScenario(
        string $name,
        string $title,
        Closure $createValue,
        int $keyCount,
        array $targets = [],
    ): Scenario {
        $measure = function (Stack $stack, int $round) use ($name, $createValue, $keyCount): Sample {
            $values = self::createValues($name, $createValue, $keyCount, version: 0);
            if ($round === 0) {
                $stack->runTask('timeCacheSets', ['values' => $values]);
            }

            return self::measureGets($stack, $values);
        };

        return self::createScenario($name, $title, $measure, $targets);
    }

    /**
     * @param Closure(Stack, int): Sample $measure takes one round's sample from a stack that has a drop-in
     * @param list<Target> $targets
     */
    private static function createScenario(string $name, string $title, Closure $measure, array $targets = []): Scenario
    {
        return new Scenario(
            $name,
            $title,
            fn (Stack $stack, Randomizer $random, int $round): Sample
                => $stack->configuration->objectCache !== null || $stack->configuration->hasOwnDropIn()
                    ? $measure($stack, $round)
                    : new Sample(null),
            self::ROUND_COUNT,
            targets: $targets,
        );
    }

    /**
     * Reads the keys of $expectedValues in a new request to $stack. Throws unless it finds those values.
     *
     * @param array<string, mixed> $expectedValues
     */
    private static function measureGets(Stack $stack, array $expectedValues): Sample
    {
        $sample = $stack->runTask('timeCacheGets', ['keys' => array_keys($expectedValues)]);
        if ($sample->outputs['hash'] !== md5(serialize(array_values($expectedValues)))) {
            throw new RuntimeException(
                "on {$stack->configuration->name}, wp_cache_get() did not return what an earlier request stored under "
                    . array_key_first($expectedValues) . ' and the following keys',
            );
        }

        return $sample;
    }

    /**
     * Returns $keyCount values by keys that begin with $prefix. Each $version has the same keys and other values.
     *
     * @param Closure(int): mixed $createValue
     * @return array<string, mixed>
     */
    private static function createValues(string $prefix, Closure $createValue, int $keyCount, int $version): array
    {
        $values = [];
        for ($index = 0; $index < $keyCount; $index++) {
            $values["$prefix-$index"] = $createValue($version * $keyCount + $index);
        }

        return $values;
    }

    /**
     * Returns the summary of product $number, as a plugin might cache it. It is about 1 KB when serialized. Its floats
     * have fractions, so that JSON preserves their type.
     *
     * @return array<string, mixed>
     */
    private static function createRecord(int $number): array
    {
        return [
            'id' => 10_000 + $number,
            'name' => "Folding oak garden chair $number",
            'sku' => "S$number-7",
            'permalink' => "https://shop.example.test/product/folding-oak-garden-chair-$number/",
            'summary' => "Model $number folds flat for storage. Its frame is oiled oak, and its seat is linen.",
            'price' => 20.25 + $number,
            'sale_price' => null,
            'is_in_stock' => $number % 10 !== 7,
            'stock_quantity' => 1000 + $number,
            'modified_at' => gmdate('Y-m-d H:i:s', 1_700_000_000 + $number),
            'category_ids' => [3, 17, 20 + $number],
            'related_ids' => range(11_000 + $number, 11_007 + $number),
            'attributes' => ['color' => ['red', 'navy'], 'size' => ['s', 'm', 'l', 'xl']],
            'rating' => ['average' => 4.5, 'count' => 12 + $number],
            'images' => [
                ['id' => 20_000 + $number, 'file' => "2026/01/chair-$number.jpg", 'width' => 800, 'height' => 800],
                ['id' => 30_000 + $number, 'file' => "2026/01/seat-$number.jpg", 'width' => 416, 'height' => 416],
            ],
        ];
    }
}
