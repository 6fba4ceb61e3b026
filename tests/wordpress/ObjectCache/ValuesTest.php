<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\ObjectCache;

use ArrayObject;
use DateTimeImmutable;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Tests which values outlive their request, and for how long. */
final class ValuesTest extends ObjectCacheTestCase
{
    public function testValuesRetainTheirTypesAndReferences(): void
    {
        $this->waitUntilPersistent();
        $create = function (): array {
            $shared = [1];
            $cycle = new \stdClass();
            $cycle->self = $cycle;
            $wide = array_fill_keys(array_map(fn ($number) => "key $number", range(1, 300)), 1.0);
            $deep = array_reduce(range(1, 100), fn ($inner) => [$inner], 'core');
            return [
                get_post(1),
                new DateTimeImmutable('2020-02-29 12:00:00.5 Europe/Oslo'),
                new ArrayObject([1]),
                ['first' => &$shared, 'second' => &$shared],
                [$cycle],
                [$wide, $wide],
                $deep,
                str_repeat("\xff\0", 100_000),
            ];
        };
        $this->evaluateInRequest(fn () => wp_cache_set_multiple($create(), 'plugin'));

        $response = $this->runRequest(fn () => wp_cache_get_multiple(range(0, 7), 'plugin'));

        self::assertSameResponse($this->runRequest($create), $response);
        self::assertGreaterThanOrEqual(8, $response->status['object_cache']['request']['hits']);
    }

    public function testAValueThatCannotBeSharedLastsForItsRequestAndReplacesTheOldOne(): void
    {
        $this->waitUntilPersistent();
        foreach (['plugin', 'transient'] as $group) {
            $this->evaluateInRequest(fn () => wp_cache_set_multiple(['old', 'old', 'old'], $group));

            $outcomes = $this->evaluateInRequest(function () use ($group): array {
                $values = [str_repeat('x', 1 << 20 | 1), [fn () => 1], [fopen('php://memory', 'r')]];
                return [
                    wp_cache_set_multiple($values, $group),
                    wp_cache_get_multiple([0, 1, 2], $group, true) === $values,
                    wp_cache_add(0, 'small', $group),
                ];
            });

            self::assertSame([[true, true, true], true, false], $outcomes);
            $values = $this->evaluateInRequest(fn () => wp_cache_get_multiple([0, 1, 2], $group));
            self::assertSame([false, false, false], $values);
        }
        self::assertSame(2, $this->fetchStatus()['oversized']);
    }

    public function testAValueExpiresAndAnIncrementRetainsItsExpiry(): void
    {
        $this->waitUntilPersistent();
        $worker = $this->startWorker();
        $worker->evaluate(fn () => [wp_cache_add('lock', 1, 'plugin', 100), set_transient('token', 'secret', 100)]);
        $this->evaluateInRequest(fn () => [wp_cache_set('permanent', 1, 'plugin'), set_transient('expired', 1, -1)]);
        $this->advanceClock(60);
        self::assertSame(2, $this->evaluateInRequest(fn () => wp_cache_incr('lock', 1, 'plugin')));
        self::assertSame(['secret', false], [$this->readTransient('token'), $this->readTransient('expired')]);

        $this->advanceClock(41);

        self::assertSame([false, 1], [$this->readValue('lock'), $this->readValue('permanent')]);
        $outcomes = $worker->evaluate(fn () => [get_transient('token'), wp_cache_add('lock', 1, 'plugin')]);
        self::assertSame([false, true], $outcomes);
    }

    public function testFlushingTheRuntimeCacheOrAGroupRetainsTheOtherValues(): void
    {
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => [wp_cache_set('a', 1, 'plugin'), wp_cache_set('a', 2, 'other')]);
        $worker = $this->startWorker();
        $read = fn () => [wp_cache_get('a', 'plugin'), wp_cache_get('a', 'other'), get_transient('a')];
        self::assertSame([1, 2, false], $worker->evaluate($read));

        $this->evaluateInRequest(fn () => [wp_cache_flush_group('other'), set_transient('a', 3)]);

        self::assertSame([1, 2, 3], $worker->evaluate($read), 'A request retains its copies');
        $worker->evaluate(fn () => wp_cache_flush_runtime());
        self::assertSame([1, false, 3], $worker->evaluate($read));
        $this->evaluateInRequest(fn () => shadowmeta_flush());
        self::assertSame([false, false, false], $this->evaluateInRequest($read));
    }

    public function testACacheObjectThatAnImporterHasReplacedStillSharesItsValues(): void
    {
        $this->waitUntilPersistent();
        $resets = [
            fn () => wp_cache_init(),
            fn () => $GLOBALS['wp_object_cache'] = new \WP_Object_Cache(),
        ];

        foreach ($resets as $number => $reset) {
            $this->evaluateInRequest(fn () => [$reset(), get_post_meta(1), wp_cache_set('a', $number, 'plugin')]);

            self::assertSame($number, $this->readValue('a'));
        }
    }

    public function testEachSaltHasItsOwnValues(): void
    {
        $definition = "<?php define('WP_CACHE_KEY_SALT', getenv('TEST_SALT') ?: '');";
        $this->site = $this->createSiteWithDropIn();
        $loader = Files::read("{$this->site->path}/wp-load.php");
        $this->site->writeFile('wp-load.php', str_replace('<?php', $definition, $loader));
        $this->waitUntilPersistent();
        $salted = $this->php->withWrapper('env', 'TEST_SALT=staging');
        $this->evaluateInRequest(fn () => wp_cache_set('a', 'plain', 'plugin'));

        self::assertFalse($this->readValue('a', php: $salted));
        $this->evaluateInRequest(fn () => [wp_cache_flush(), wp_cache_set('a', 'salted', 'plugin')], $salted);

        self::assertSame(['plain', 'salted'], [$this->readValue('a'), $this->readValue('a', php: $salted)]);
    }

    public function testCoreDataStayExactUnderRawSqlAndAreServedFromSharedMemory(): void
    {
        $id = $this->createPost(['a' => 'old']);
        $this->waitUntilPersistent();
        $read = fn () => [
            get_post($id)->post_title,
            get_post_meta($id, 'a', true),
            get_option('blogname'),
            get_term(1)->name,
            get_userdata(1)->display_name,
            get_comment(1)->comment_author,
            get_posts(['title' => 'by SQL', 'post_status' => 'any', 'fields' => 'ids']),
            wp_get_post_categories($id),
        ];
        $this->evaluateInRequest($read);
        $this->evaluateInRequest($read);
        self::assertSame(0, $this->evaluateInRequest(fn () => WorkerHelpers::countSelects($read)));

        $this->evaluateInRequest(fn () => WorkerHelpers::executeSql(
            "UPDATE wp_posts SET post_title = 'by SQL' WHERE ID = $id",
            "UPDATE wp_postmeta SET meta_value = 'by SQL' WHERE post_id = $id",
            "UPDATE wp_options SET option_value = 'by SQL' WHERE option_name = 'blogname'",
            "UPDATE wp_terms SET name = 'by SQL'",
            "UPDATE wp_users SET display_name = 'by SQL'",
            "UPDATE wp_comments SET comment_author = 'by SQL'",
            "INSERT INTO wp_term_relationships VALUES ($id, 1, 0)",
        ));

        $response = $this->runRequest($read);
        self::assertSame([...array_fill(0, 6, 'by SQL'), [$id], [1]], $response->getValue());
        self::assertTrue($response->status['object_cache']['persistent']);
    }

    public function testTheClaimIsReadFromSharedMemory(): void
    {
        $this->waitUntilPersistent();
        $this->fetchStatus();

        $request = $this->runRequest(fn () => null, bootMode: BootMode::ShortInit)->status['request'];

        self::assertSame([1, 0], [$request['results']['hits'], $request['statements']['database']]);
    }

    public function testATransientCostsNoStatement(): void
    {
        $this->waitUntilPersistent();
        $this->readTransient('first');

        $statementCount = $this->evaluateInRequest(function (): int {
            $before = $GLOBALS['wpdb']->num_queries;
            [get_transient('a'), set_transient('a', 1, 60), delete_transient('b'), set_site_transient('a', 2)];
            return $GLOBALS['wpdb']->num_queries - $before;
        });

        self::assertSame([0, 0], [$statementCount, $this->countRows('a')]);
        self::assertSame([1, 2], $this->evaluateInRequest(fn () => [get_transient('a'), get_site_transient('a')]));
    }

    public function testEndlessValuesEvictNeitherEntitiesNorTheIndexNorAValueInUse(): void
    {
        $id = $this->createCachedPost(['color' => 'red']);
        $this->waitUntilPersistent();
        $query = fn () => get_posts(['meta_key' => 'color', 'meta_value' => 'red', 'fields' => 'ids']);
        $before = $this->runRequest(fn () => [$query(), get_post_meta($id), set_transient('hot', 'value')])->status;

        $after = $this->runRequest(function (): void {
            $limit = shadowmeta_status()['memory_size'] * 3;
            for ($number = 0, $total = 0; $total < $limit; $number++, $total += $size) {
                $size = $number % 100 === 0 ? 100_000 : $number * 7919 % 9000;
                wp_cache_set($number, str_repeat('x', $size), "product_$number");
                get_transient('hot');
                $number % 500 === 0 && wp_cache_flush_runtime();
            }
        })->status;

        self::assertGreaterThan(0, $after['object_cache']['evictions']);
        self::assertLessThanOrEqual($after['object_cache']['memory_limit'], $after['object_cache']['memory']);
        self::assertGreaterThan(0, $before['index']['columns']);
        self::assertSame([0, $before['index']['columns']], [$after['evictions'], $after['index']['columns']]);
        self::assertServedFromCache($this->readAllMeta([$id]), 1);
        self::assertSame('value', $this->readTransient('hot'));
    }

    public function testTheStatisticsAreByGroup(): void
    {
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => wp_cache_set('a', str_repeat('x', 5000), 'product_12'));
        $this->readValue('a', 'product_12');

        $groups = $this->evaluateInRequest(function (): array {
            [wp_cache_get('a', 'product_12'), wp_cache_get('a', 'product_345')];
            return array_column(shadowmeta_object_cache_groups(), null, 'group');
        });

        self::assertEqualsWithDelta(5100, array_pop($groups['product_*']), 100);
        self::assertSame(['product_*', 2, 1, 1, 1, 1], array_values($groups['product_*']));
    }

    public function testASessionHandlersLateDeleteInvalidates(): void
    {
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => wp_cache_set('session', 'old', 'plugin'));

        $value = $this->evaluateInRequest(function (): mixed {
            $cache = $GLOBALS['wp_object_cache']; // PHP destroys an object that only a global refers to earlier.
            $write = fn () => $cache->delete('session', 'plugin') || true;
            session_set_save_handler(fn () => true, fn () => true, fn () => '', $write, fn () => true, fn () => 0);
            session_start();
            return wp_cache_get('session', 'plugin');
        });

        self::assertSame('old', $value);
        self::assertFalse($this->readValue('session'));
    }

    public function testTheDropInWorksAfterAPageCacheHasIncludedItEarly(): void
    {
        $this->site = $this->createSiteWithDropIn(['WP_CACHE' => true]);
        $this->site->writeFile('wp-content/advanced-cache.php', '<?php include_once __DIR__ . "/object-cache.php";');
        $this->waitUntilPersistent();

        $this->evaluateInRequest(fn () => set_transient('a', 1));

        self::assertSame([1, 0], [$this->readTransient('a'), $this->countRows('a')]);
    }
}
