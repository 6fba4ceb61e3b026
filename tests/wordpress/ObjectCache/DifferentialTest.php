<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\ObjectCache;

use PHPUnit\Framework\Attributes\DataProvider;
use Random\Engine\Mt19937;
use Random\Randomizer;
use Shadowmeta\Tests\Support\Network;

/** Compares the drop-in with WordPress's own WP_Object_Cache, on seeded random operations. */
final class DifferentialTest extends ObjectCacheTestCase
{
    private const REQUEST_COUNT = 12;
    private const OPERATIONS_PER_REQUEST = 250;

    private const PERSISTENT_GROUPS = ['', 'default', 'plugin', 'global-plugin', 7, 'transient', 'site-transient'];
    private const KEYS = [1, '1', '01', 0, 'a', 'A', ' a', 'a:b', "a\0b", "it's", 'é'];

    public static function provideConfigurations(): array
    {
        return [
            'one site' => [1, false, true],
            'a network' => [2, true, true],
            'not persistent' => [3, false, false],
        ];
    }

    #[DataProvider('provideConfigurations')]
    public function testEveryOperationHasTheResultOfWordPressesCache(int $seed, bool $isNetwork, bool $persists): void
    {
        $oracleSite = $this->environment->site;
        if ($isNetwork) {
            $oracleSite = Network::getSharedSite($this->environment);
            $this->site = self::installDropIn(Network::createSite($this->environment, [1, 2, 3]));
        }
        $oracle = $this->startWorker($this->getStockPhp(), $oracleSite);
        if ($persists) {
            $this->waitUntilPersistent();
        } else {
            $this->getExternalConnection()->query(
                "INSERT INTO wp_options (option_name, option_value) VALUES ('shadowmeta_object_cache', 'unknown')",
            );
        }
        $random = new Randomizer(new Mt19937($seed));
        $hitCount = 0;

        for ($request = 0; $request < self::REQUEST_COUNT; $request++) {
            $operations = array_map(fn () => self::pickOperation($random), range(1, self::OPERATIONS_PER_REQUEST));
            $run = function (bool $isOracle) use ($operations, $persists): array {
                wp_cache_add_global_groups('global-plugin');
                wp_cache_add_non_persistent_groups(['request-plugin']);
                $results = array_map(function ($operation) {
                    [$function, $arguments] = $operation;
                    if ($function === 'wp_cache_get') {
                        return var_export([wp_cache_get(...$arguments, found: $found), $found], true);
                    }
                    return var_export($function(...$arguments), true);
                }, $operations);
                wp_cache_switch_to_blog(1);
                if ($isOracle) {
                    $persists ? array_map(wp_cache_flush_group(...), ['request-plugin', 'comment']) : wp_cache_flush();
                }
                return $results;
            };
            $response = $this->runRequest(fn () => $run(false));
            $expected = $oracle->evaluate($run, true);
            foreach ($response->getValue() as $index => $result) {
                $description = "Request $request, operation $index: " . var_export($operations[$index], true);
                self::assertSame($expected[$index], $result, $description);
            }
            self::assertSame($persists, $response->status['object_cache']['persistent']);
            $hitCount += $response->status['object_cache']['request']['hits'];
        }
        self::assertSame($persists, $hitCount > 100, "$hitCount values came from shared memory");
    }

    /** @return array{string, list<mixed>} a function and its arguments */
    private static function pickOperation(Randomizer $random): array
    {
        $pick = fn (array $items): mixed => $items[$random->getInt(0, count($items) - 1)];
        $group = $pick([...self::PERSISTENT_GROUPS, 'request-plugin', 'comment']);
        $key = $pick(self::KEYS);
        $keys = [$key, $pick(self::KEYS), $pick(self::KEYS)];
        $value = self::pickValue($random, 3);
        $values = array_fill_keys($keys, $value);
        $offset = $pick([1, 3, -2, '4', 0, PHP_INT_MAX]);

        return match ($random->getInt(0, 400)) {
            0 => ['wp_cache_flush', []],
            1, 2, 3 => ['wp_cache_flush_group', [$pick(['', 'default', 'plugin', 'global-plugin', 7, 'comment'])]],
            default => $pick([
                ['wp_cache_get', [$key, $group]],
                ['wp_cache_get', [$key, $group]],
                ['wp_cache_get', [$key, $group, true]],
                ['wp_cache_get_multiple', [$keys, $group]],
                ['wp_cache_set', [$key, $value, $group, $pick([0, 86400, '3600'])]],
                ['wp_cache_add', [$key, $value, $group]],
                ['wp_cache_replace', [$key, $value, $group]],
                [$pick(['wp_cache_set_multiple', 'wp_cache_add_multiple']), [$values, $group]],
                $pick([['wp_cache_delete', [$key, $group]], ['wp_cache_delete_multiple', [$keys, $group]]]),
                ['wp_cache_incr', [$key, $offset, $group]],
                ['wp_cache_decr', [$key, $offset, $group]],
                ['wp_cache_switch_to_blog', [$random->getInt(1, 3)]],
            ]),
        };
    }

    private static function pickValue(Randomizer $random, int $depth): mixed
    {
        $scalars = [null, false, true, 0, -7, PHP_INT_MAX, 0.1 + 0.2, -0.0, INF, '', 'x', '12', '1.5', ' 3', 'a:0:{}'];
        $kind = $random->getInt(0, $depth > 0 ? 7 : 3);
        if ($kind <= 3) {
            return $kind === 0 ? $random->getBytes(12) : $scalars[$random->getInt(0, count($scalars) - 1)];
        }
        $elements = [];
        for ($count = $random->getInt(0, 4); $count > 0; $count--) {
            $name = $kind === 4 ? count($elements) : ['', 'k', 'name', 'id', 5, -1, 0][$random->getInt(0, 6)];
            $elements[$name] = self::pickValue($random, $depth - 1);
        }
        return $kind === 7 ? (object) $elements : $elements;
    }
}
