<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use Closure;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** The native fast paths for options and the request's object cache return the same values as stock. */
final class FastPathsTest extends WordPressTestCase
{
    private function assertResponseMatchesStock(Closure $code): void
    {
        self::assertSameResponse($this->runRequest($code, $this->getStockPhp()), $this->runRequest($code));
    }

    /**
     * Returns a closure that counts the object cache hits of one get_option(). Stock needs more than one for an option
     * that is not autoloaded.
     */
    private static function createLookupCounter(): Closure
    {
        return function (): int {
            get_option('absent');
            wp_cache_set('mine', 'text', 'options');
            $before = $GLOBALS['wp_object_cache']->cache_hits;
            get_option('mine');
            return $GLOBALS['wp_object_cache']->cache_hits - $before;
        };
    }

    public function testALoadedOptionTakesOneLookupUnlessTheExtensionIsOff(): void
    {
        $stock = $this->evaluateInRequest(self::createLookupCounter(), $this->getStockPhp());

        self::assertGreaterThan(1, $stock);
        self::assertSame(
            self::hasNativeFunctions() ? 1 : $stock,
            $this->evaluateInRequest(self::createLookupCounter()),
        );
        self::assertSame(
            $stock,
            $this->evaluateInRequest(self::createLookupCounter(), $this->makePhpWithSettings(['enabled' => 0])),
        );
    }

    public function testEveryKindOfNameAndValueIsReadAsOnStock(): void
    {
        $this->assertResponseMatchesStock(function (): array {
            $values = ['', 'a', 'text', 'N;', ' N; ', "\ni:5;", 'b:0;', 'a:1:{i:0;i:1;}', 'a:b', 'x/', 5, null, [1]];
            $names = ['plain', ' plain', "plain\0", '0', '7', '', 'tag_base', 'siteurl', 'notoptions', 7, 'ü'];
            $names = [...$names, 'wp_random_base'];
            $allOptions = wp_load_alloptions();
            array_map('remove_all_filters', ['option_tag_base', 'option_siteurl']);
            $read = function ($name) {
                try {
                    return @get_option($name, 'default');
                } catch (\TypeError $error) {
                    return $error->getMessage();
                }
            };
                        $observed = [];
            $cacheStates = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]];
            foreach ($values as $value) {
                foreach ($cacheStates as [$isAutoloaded, $isCachedSeparately, $isMarkedAbsent]) {
                    $options = array_fill_keys(['plain', 0, 7, 'tag_base', 'siteurl', 'wp_random_base', 'ü'], $value);
                    wp_cache_flush();
                    $separateOptions = array_map(fn ($optionValue) => $isAutoloaded ? 'own' : $optionValue, $options);
                    wp_cache_set_multiple($isCachedSeparately ? $separateOptions : [], 'options');
                    wp_cache_set('alloptions', $isAutoloaded ? $options + $allOptions : $allOptions, 'options');
                    wp_cache_set('notoptions', $isMarkedAbsent ? ['plain' => true] : [], 'options');
                    $observed[] = array_map($read, $names);
                }
            }
            return $observed;
        });
    }

    public function testFiltersRunAndAreCountedAsOnStock(): void
    {
        $this->assertResponseMatchesStock(function (): array {
            $hooks = ['pre_option_blogname', 'pre_option', 'pre_wp_load_alloptions', 'alloptions', 'option_blogname'];
            $before = array_map('did_filter', $hooks);
            $observed = [];
            foreach (['none', ...$hooks, 'all'] as $hook) {
                $filter = function ($value) use ($hook, &$observed) {
                    $observed[] = current_filter();
                    return str_contains($hook, 'alloptions') ? ['blogname' => $hook] : $hook;
                };
                add_filter($hook, $filter);
                $observed[] = [get_option('blogname'), count(wp_load_alloptions())];
                remove_filter($hook, $filter);
                $observed[] = array_map(fn ($name, $count) => did_filter($name) - $count, $hooks, $before);
            }
            return $observed;
        });
    }

    public function testOptionsAreReadFromTheTableDuringInstallation(): void
    {
        $this->assertResponseMatchesStock(function (): array {
            wp_cache_set('alloptions', ['blogname' => 'cached'], 'options');
            get_option('absent');
            $observed = [get_option('blogname'), wp_installing(true), get_option('blogname'), wp_installing(false)];
            return [...$observed, get_option('blogname'), define('WP_SETUP_CONFIG', true), get_option('blogname')];
        });
    }

    public function testTheObjectCacheClonesObjectsAndCountsHitsAsOnStock(): void
    {
        $this->assertResponseMatchesStock(function (): array {
            $cache = $GLOBALS['wp_object_cache'];
            $cloneCounter = new class {
                public int $cloneCount = 0;

                public function __clone()
                {
                    $this->cloneCount++;
                }
            };
            $values = ['null' => null, 'no' => false, 5 => (object) ['a' => 1], '05' => 'x', ' a' => $cloneCounter];
            wp_cache_set_multiple($values, 'mine');
            wp_cache_set(5, 'in the default group');
            add_filter('doing_it_wrong_trigger_error', '__return_false');
            $before = [$cache->cache_hits, $cache->cache_misses];
            wp_cache_get(5, 'mine')->a = 2;
            $observed = [];
            foreach (['null', 'no', 5, '5', '05', ' a', 'other', 6] as $key) {
                foreach (['mine', 'other', '', '0', 'default'] as $group) {
                    foreach ([wp_cache_get(...), $cache->get(...)] as $get) {
                        $found = ['old'];
                        $observed[] = [json_encode($get($key, $group, false, $found)), $found];
                        $found = null;
                        $observed[] = [json_encode($get($key, $group, found: $found)), $found];
                    }
                }
            }
            $counts = [$cache->cache_hits - $before[0], $cache->cache_misses - $before[1]];
            return [
                $observed,
                $counts,
                wp_cache_get('', 'mine'),
                wp_cache_get(null, 'mine'),
                wp_cache_get(5.0, 'mine'),
            ];
        });
    }
}
