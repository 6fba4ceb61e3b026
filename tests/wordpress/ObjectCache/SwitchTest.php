<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\ObjectCache;

use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\Network;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Tests when the cache is persistent, and that no old value returns when that changes. */
final class SwitchTest extends ObjectCacheTestCase
{
    private function writeExternally(): void
    {
        $this->getExternalConnection()->query("UPDATE wp_posts SET menu_order = menu_order + 1 WHERE ID = 1");
    }

    private function createOtherHost(): Php
    {
        return $this->makePhpWithSettings(['shm_path' => $this->environment->sandbox->createDirectory('host', 0777)]);
    }

    public function testAnExternalWriteDropsTheValuesAtOnceAlsoInARunningRequest(): void
    {
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => [wp_cache_set('a', 1, 'plugin'), set_transient('a', 1)]);
        $read = fn () => [wp_cache_get('a', 'plugin', true), get_transient('a'), wp_using_ext_object_cache()];
        $worker = $this->startWorker();
        self::assertSame([1, 1, true], $worker->evaluate($read));
        $this->disablePriming();

        $this->writeExternally();

        $this->advanceClock(0.25);
        self::assertSame([false, false, false], $worker->evaluate($read));
        $response = $this->runRequest($read);
        self::assertSame([false, false, false], $response->getValue());
        self::assertSame('external_write', $response->status['object_cache']['reason']);
        $this->waitUntilPersistent();
        self::assertSame([false, false, true], $this->evaluateInRequest($read));
    }

    public function testTheTransientWhoseStoreDetectsAnExternalWriteGoesToTheDatabase(): void
    {
        $this->waitUntilPersistent();
        $worker = $this->startWorker();
        $this->writeExternally();
        $this->advanceClock(0.25);

        $outcomes = $worker->evaluate(fn () => [set_transient('a', 'new', 60), get_transient('a')]);

        self::assertSame([[true, 'new'], 2, 'new'], [$outcomes, $this->countRows('a'), $this->readTransient('a')]);
    }

    public function testAWorkerThatOnlyWritesDetectsAnExternalWrite(): void
    {
        $this->waitUntilPersistent();
        $worker = $this->startWorker();
        $worker->evaluate(fn () => set_transient('a', 'old'));
        $this->writeExternally();
        $this->advanceClock(0.6);

        $value = $worker->evaluate(function (): mixed {
            WorkerHelpers::executeSql('UPDATE wp_posts SET menu_order = 0 WHERE ID = 1');
            return get_transient('a');
        });

        self::assertFalse($value);
    }

    public function testALazyDatabaseDropInThatUsesTheCacheRunsWithoutPersistence(): void
    {
        $this->site = $this->createSiteWithDropIn();
        $this->site->writeFile('wp-content/db.php', <<<'PHP'
            <?php
            $wpdb = new class (DB_USER, DB_PASSWORD, DB_NAME, DB_HOST) extends wpdb {
                private bool $isNeeded = false;
                public function db_connect($allow_bail = true) {
                    return $this->isNeeded && parent::db_connect($allow_bail);
                }
                public function query($query) {
                    if (!$this->isNeeded) {
                        wp_cache_get('server', 'database');
                        $this->isNeeded = true;
                        $this->db_connect();
                    }
                    return parent::query($query);
                }
            };
            PHP);

        $response = $this->runRequest(fn () => [set_transient('a', 1), wp_using_ext_object_cache()]);

        self::assertSame([[true, false], 1], [$response->getValue(), $this->countRows('a')]);
        self::assertSame('unavailable', $response->status['object_cache']['reason']);
    }

    public function testTheDelayGrowsWithEachExternalWriteAndShrinksAfterAStablePeriod(): void
    {
        $delays = [];
        foreach ([0, 0, 0, 3601] as $activeSeconds) {
            $this->waitUntilPersistent(stepSeconds: 30);
            $this->advanceClock($activeSeconds);
            $this->writeExternally();
            $this->fetchStatus();
            $row = $this->getExternalConnection()
                ->query("SELECT option_value FROM wp_options WHERE option_name = 'shadowmeta_object_cache'");
            $delays[] = (int) explode(' ', $row->fetch_column())[2];
        }

        self::assertSame([5, 20, 80, 5], $delays);
    }

    public function testNoOldTransientReturnsAfterASwitchInEitherDirection(): void
    {
        $names = ['replaced', 'deleted', 'incremented', 'retained'];
        $setAll = fn ($value) => array_map(
            fn ($name) => [set_transient($name, $value, 3600), set_site_transient($name, $value)],
            $names,
        );
        $read = fn () => [array_map(get_transient(...), $names), array_map(get_site_transient(...), $names)];
        $this->evaluateInRequest(fn () => $setAll('1'), $this->getStockPhp());
        $this->waitUntilPersistent();
        self::assertSame(array_fill(0, 2, ['1', '1', '1', '1']), $this->evaluateInRequest($read));

        $this->evaluateInRequest(fn () => [
            [set_transient('replaced', '2'), set_site_transient('replaced', '2')],
            [delete_transient('deleted'), delete_site_transient('deleted')],
            [wp_cache_incr('incremented', 1, 'transient'), wp_cache_incr('incremented', 1, 'site-transient')],
        ]);
        self::assertSame(array_fill(0, 2, ['2', false, 2, '1']), $this->evaluateInRequest($read));
        self::assertSame([0, 0, 0, 3], array_map($this->countRows(...), $names));

        $this->disablePriming();
        $this->writeExternally();
        self::assertSame(array_fill(0, 2, [false, false, false, '1']), $this->evaluateInRequest($read));
        $this->evaluateInRequest(fn () => [set_transient('deleted', '3'), set_site_transient('deleted', '3')]);

        $this->waitUntilPersistent();
        self::assertSame(array_fill(0, 2, [false, '3', false, '1']), $this->evaluateInRequest($read));
    }

    public function testARequestFromBeforeTheSwitchInvalidatesWhatItChanges(): void
    {
        $this->disablePriming();
        $worker = $this->startWorker();
        self::assertFalse($worker->evaluate(fn () => wp_using_ext_object_cache()));
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => [
            array_map(fn ($name) => set_transient($name, 'old'), ['set', 'deleted', 'retained']),
            wp_cache_set_multiple(['deleted' => 'old', 'retained' => 'old'], 'plugin'),
        ]);

        $worker->evaluate(
            fn () => [set_transient('set', 'new'), delete_transient('deleted'), wp_cache_delete('deleted', 'plugin')],
        );

        self::assertSame(['new', false, 'old'], array_map($this->readTransient(...), ['set', 'deleted', 'retained']));
        self::assertSame([false, 'old'], array_map($this->readValue(...), ['deleted', 'retained']));
    }

    public function testNoValueReturnsAfterTheFileWasMovedAwayAndBack(): void
    {
        $this->site = $this->createSiteWithDropIn();
        $path = "{$this->site->path}/wp-content/object-cache.php";
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => set_transient('a', 'old'));

        rename($path, "$path.off");
        $this->evaluateInRequest(fn () => delete_transient('a'));
        clearstatcache();
        self::waitUntil(fn (): bool => time() > filectime("$path.off"), 'a rename changes the ctime');
        usleep(20_000); // The file system's clock lags by up to a tick.
        rename("$path.off", $path);

        $this->waitUntilPersistent();
        self::assertFalse($this->readTransient('a'));
    }

    public function testTwoHostsShareTransientsThroughTheDatabase(): void
    {
        $this->disablePriming();
        $hosts = [$this->php, $this->createOtherHost()];
        array_map($this->fetchStatus(...), $hosts);

        // Neither host writes for longer than it takes to become the sole writer, or to claim the cache again.
        foreach ([4, 4, 4, 50, 20, 30, 250, 30] as $round => $seconds) {
            [$writer, $reader] = $round % 2 === 0 ? $hosts : array_reverse($hosts);
            foreach ([$seconds, 2, 2, 2] as $step) {
                $this->advanceClock($step);
                $this->fetchStatus($writer);
            }
            $this->evaluateInRequest(fn () => set_transient('cart', "round $round"), $writer);
            $response = $this->runRequest(fn () => [get_transient('cart'), wp_using_ext_object_cache()], $reader);
            self::assertSame(["round $round", false], $response->getValue());
            self::assertSame('several_hosts', $response->status['object_cache']['reason']);
        }

        $this->waitUntilPersistent(stepSeconds: 300);
        self::assertSame('round 7', $this->readTransient('cart'));
    }

    public function testAHostThatOnlyDeletesEndsPersistence(): void
    {
        foreach ([$this->createOtherHost(), $this->getStockPhp()] as $otherPhp) {
            $this->waitUntilPersistent(stepSeconds: 60);
            $this->evaluateInRequest(fn () => set_transient('a', 'old'));

            $this->evaluateInRequest(fn () => delete_transient('a'), $otherPhp);

            self::assertFalse($this->readTransient('a'));
            self::assertSame('several_hosts', $this->fetchStatus()['reason']);
        }
    }

    public function testWithoutTheExtensionWordPressUsesItsOwnCache(): void
    {
        $outcomes = $this->evaluateInRequest(
            fn () => [$GLOBALS['wp_object_cache']::class, (bool) wp_using_ext_object_cache(), set_transient('a', 1)],
            $this->getStockPhp(),
        );

        self::assertSame([['WP_Object_Cache', false, true], 1], [$outcomes, $this->countRows('a')]);
    }

    public function testADisabledExtensionInvalidatesAndLeavesTheCachePersistent(): void
    {
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => [set_transient('a', 'old'), set_transient('b', 'old')]);

        $this->evaluateInRequest(fn () => delete_transient('a'), $this->makePhpWithSettings(['enabled' => 0]));

        self::assertSame([false, 'old'], [$this->readTransient('a'), $this->readTransient('b')]);
    }

    public function testDuringASlowLocalWriteOnlyTransientsAreServedAndAnIgnoredValueIsNotLeftStale(): void
    {
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => [set_transient('a', 1), wp_cache_set_multiple([1, 1], 'plugin')]);
        [$holder, $writer] = [$this->startWorker(), $this->startWorker()];
        $this->disablePriming();
        $holder->executeSql("DO GET_LOCK('slow write', 30)");
        $writer->startClosure(
            fn () => WorkerHelpers::executeSql("UPDATE wp_posts SET menu_order = GET_LOCK('slow write', 30) LIMIT 1"),
        );
        $countWaiting = fn () => $this->getExternalConnection()
            ->query("SELECT 1 FROM information_schema.PROCESSLIST WHERE STATE = 'User lock'")->num_rows;
        self::waitUntil(fn (): bool => $countWaiting() > 0, 'the write waits');

        $read = fn () => [get_transient('a'), wp_cache_get(0, 'plugin'), wp_cache_add(0, 2, 'plugin')];
        self::assertSame([1, false, false], $this->evaluateInRequest($read));
        $this->evaluateInRequest(fn () => [wp_cache_get(1, 'plugin'), update_option('counter', microtime())]);
        $holder->executeSql("DO RELEASE_LOCK('slow write')");
        $writer->readResponse();

        self::assertSame([1, false], $this->evaluateInRequest(fn () => wp_cache_get_multiple([0, 1], 'plugin')));
    }

    public function testANewBlogIsCreatedAndDeletedWithoutAnError(): void
    {
        $this->site = self::installDropIn(Network::createSite($this->environment, [1]));
        $this->waitUntilPersistent();

        $outcomes = $this->evaluateInRequest(function (): array {
            $id = wp_insert_site(['domain' => get_network()->domain, 'path' => '/new/', 'title' => 'New']);
            return [get_blog_option($id, 'blogname'), wp_delete_site($id)->path, wp_using_ext_object_cache()];
        });

        self::assertSame(['New', '/new/', true], $outcomes);
    }

    public function testANetworkMovesItsTransientsOutOfEachTable(): void
    {
        $this->site = self::installDropIn(Network::createSite($this->environment, [1, 2]));
        $onBlog = fn ($id, $code) => [switch_to_blog($id), $code(), restore_current_blog()][1];
        $set = fn ($value) => [
            set_site_transient('a', "$value network"),
            set_transient('a', "$value 1"),
            $onBlog(2, fn () => set_transient('a', "$value 2")),
        ];
        $read = fn () => [get_site_transient('a'), get_transient('a'), $onBlog(2, fn () => get_transient('a'))];
        $this->evaluateInRequest(fn () => $set('old'), $this->getStockPhp());
        $this->waitUntilPersistent();
        self::assertSame(['old network', 'old 1', 'old 2'], $this->evaluateInRequest($read));

        $this->evaluateInRequest(fn () => $set('new'));

        self::assertSame(['new network', 'new 1', 'new 2'], $this->evaluateInRequest($read));
        $this->writeExternally();
        self::assertSame([false, false, false], $this->evaluateInRequest($read));
    }
}
