<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class FiltersTest extends WordPressTestCase
{
    private int $id;

    protected function setUp(): void
    {
        parent::setUp();
        $this->id = $this->createPost([['a', '1'], ['a', '2'], ['null', null], ['empty', '']]);
    }

    public function testRegisteredDefaultsApplyAsOnStock(): void
    {
        [$post, $page] = [$this->id, $this->createPost([], 'page')];

        $this->assertSameAsStock(function () use ($post, $page) {
            $before = get_post_meta($post, 'absent', true);
            foreach (['a', 'null', 'empty', 'absent'] as $key) {
                register_post_meta('', $key, ['type' => 'string', 'single' => true, 'default' => "default $key"]);
            }
            register_post_meta('page', 'of_pages', ['type' => 'array', 'default' => ['x']]);
            return [$before, ...array_map(
                fn ($key) => [
                    WorkerHelpers::readWithEveryFunction($post, $key),
                    WorkerHelpers::readWithEveryFunction($page, $key),
                ],
                ['a', 'null', 'empty', 'absent', 'of_pages', ''],
            )];
        });
    }

    public static function provideHooks(): array
    {
        return [['get_post_metadata'], ['default_post_metadata'], ['update_post_metadata_cache']];
    }

    #[DataProvider('provideHooks')]
    public function testAFiltersReturnValueAppliesAsOnStock(string $hook): void
    {
        $id = $this->id;

        $this->assertSameAsStock(function () use ($id, $hook) {
            $observed = [get_post_meta($id)];
            foreach ([null, false, true, 0, '', 'text', [], ['x', 'y'], ['key' => 'x'], [[1]]] as $returnValue) {
                wp_cache_flush();
                add_filter($hook, $filter = fn () => $returnValue);
                $observed[] = array_map(
                    fn ($key) => WorkerHelpers::readWithEveryFunction($id, $key),
                    ['a', 'absent', ''],
                );
                $observed[] = update_meta_cache('post', [$id]);
                remove_filter($hook, $filter);
            }
            return [$observed, get_post_meta($id)];
        });
    }

    public static function provideListenerHooks(): array
    {
        return [...self::provideHooks(), ['all']];
    }

    #[DataProvider('provideListenerHooks')]
    public function testAListenerReceivesTheSameCallsAsOnStock(string $hook): void
    {
        [$id, $idWithoutMeta, $primedId] = [$this->id, $this->createPost(), $this->createPost(['a' => 'b'])];

        $this->assertSameAsStock(function () use ($id, $idWithoutMeta, $primedId, $hook) {
            $calls = [];
            add_filter($hook, function (...$arguments) use (&$calls) {
                // The extension sends fewer queries by design, so the filters that a query fires are ignored.
                if (str_contains(current_filter(), 'metadata')) {
                    $calls[] = [current_filter(), $arguments];
                }
                return $arguments[0];
            }, 10, 9);
            update_meta_cache('post', [$primedId]);
            foreach ([$id, "$id", $idWithoutMeta, $primedId] as $post) {
                foreach (['a', 'null', 'absent', ''] as $key) {
                    $calls[] = WorkerHelpers::readWithEveryFunction($post, $key);
                }
            }
            return $calls;
        });
    }

    public function testFiltersWithNoListenerAreCountedAsOnStock(): void
    {
        [$id, $idWithoutMeta] = [$this->id, $this->createPost()];

        $this->assertSameAsStock(function () use ($id, $idWithoutMeta) {
            $hooks = ['get_post_metadata', 'default_post_metadata', 'update_post_metadata_cache'];
            $counts = [array_map(did_filter(...), $hooks)];
            foreach ([$id, $idWithoutMeta, 0, 'x'] as $post) {
                foreach (['a', 'a', 'null', 'absent', ''] as $key) {
                    WorkerHelpers::readWithEveryFunction($post, $key);
                    $counts["$post $key"][] = implode(' ', array_map(did_filter(...), $hooks));
                }
            }
            update_meta_cache('post', [$id, $idWithoutMeta]);
            return [$counts, array_map(did_filter(...), $hooks)];
        });
    }

    public function testACopyOfTheFilterCountsIsNotModified(): void
    {
        $id = $this->id;

        $this->assertSameAsStock(function () use ($id) {
            get_post_meta($id, 'a');
            $copy = $GLOBALS['wp_filters'];
            get_post_meta($id, 'a');
            return [$copy['get_post_metadata'], did_filter('get_post_metadata')];
        });
    }

    public function testAFilterCanReadTheFilteredKey(): void
    {
        $id = $this->id;

        $warm = $this->assertSameAsStock(function () use ($id) {
            $doubleValue = function ($value, $post, $key) use (&$doubleValue) {
                remove_filter('get_post_metadata', $doubleValue);
                $value = 2 * get_post_meta($post, $key, true);
                add_filter('get_post_metadata', $doubleValue, 10, 3);
                return $value;
            };
            add_filter('get_post_metadata', $doubleValue, 10, 3);
            return [get_post_meta($id, 'a', true), get_post_meta($id, 'a', true)];
        });

        self::assertSame([2, 2], $warm->getValue());
    }

    #[DataProvider('provideListenerHooks')]
    public function testReadsSucceedAfterAFilterThrows(string $hook): void
    {
        $id = $this->id;

        $this->assertSameAsStock(function () use ($id, $hook) {
            add_filter($hook, $filter = fn () => throw new \DomainException('from the filter'));
            $exceptionOutcomes = WorkerHelpers::readWithEveryFunction($id, 'absent');
            remove_filter($hook, $filter);
            return [$exceptionOutcomes, WorkerHelpers::readWithEveryFunction($id, 'a')];
        });
    }

    public function testFilteredValuesAreInvisibleToOtherRequests(): void
    {
        $id = $this->id;

        $this->evaluateInRequest(function () use ($id) {
            add_filter('default_post_metadata', fn () => 'private');
            add_filter('get_post_metadata', fn ($value, $post, $key) => $key === 'a' ? 'private' : $value, 10, 3);
            return [get_post_meta($id, 'a'), get_post_meta($id, 'absent')];
        });

        $this->assertCached([$id]);
    }

    public function testRowsFromARewrittenSelectAreInvisibleToOtherRequests(): void
    {
        $id = $this->id;
        $readWithRewrittenSelect = function () use ($id) {
            add_filter('query', fn ($sql) => preg_replace('/wp_postmeta`? WHERE/', "$0 meta_key = 'empty' AND", $sql));
            return get_post_meta($id);
        };

        self::assertSame(['empty' => ['']], $this->evaluateInRequest($readWithRewrittenSelect));

        $this->assertFresh([$id]);
    }
}
