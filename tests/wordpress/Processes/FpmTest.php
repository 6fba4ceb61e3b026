<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Processes;

use PDO;
use Shadowmeta\Sandbox\WebServer;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class FpmTest extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    public function testFpmAndTheCommandLineServeEachOthersEntries(): void
    {
        [$first, $second] = [$this->createPost(['a' => '1']), $this->createPost(['a' => '2'])];
        $pool = $this->startPool();
        $read = fn ($id) => get_post_meta($id, 'a', true);

        $pool->runClosure($read, $first);
        self::assertServedFromCache($this->startWorker()->runClosure($read, $first), 1);

        $this->startWorker()->evaluate($read, $second);
        $response = $pool->runClosure($read, $second);
        self::assertSame('2', $response->getValue());
        self::assertServedFromCache($response, 1);
    }

    public function testFpmAndTheCommandLineSeeEachOthersWrites(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $pool = $this->startPool();
        $read = fn () => get_post_meta($id, 'a', true);
        self::assertServedFromCache($pool->runClosure($read), 1);

        $this->startWorker()->evaluate(fn () => update_post_meta($id, 'a', 'from the command line'));
        self::assertSame('from the command line', $pool->runClosure($read)->getValue());

        $pool->runClosure(fn () => update_post_meta($id, 'a', 'from FPM'));
        self::assertSame('from FPM', $this->startWorker()->evaluate($read));
    }

    public function testEntriesPersistAcrossARestart(): void
    {
        $id = $this->createPost(['a' => '1']);
        $pool = $this->startPool();
        $pool->runClosure(fn () => get_post_meta($id));
        $pool->fpm->stop();

        self::assertServedFromCache($this->startPool()->runClosure(fn () => get_post_meta($id)), 1);
    }

    public function testNoRequestStateLeaksIntoTheWorkersNextRequest(): void
    {
        $id = $this->createCachedPost(['a' => 'true']);
        $pool = $this->startPool();

        $first = $pool->runClosure(function () use ($id) {
            wp_cache_set($id, ['a' => ['planted']], 'post_meta');
            add_filter('get_post_metadata', fn () => 'filtered');
            WorkerHelpers::executeSql(
                'START TRANSACTION',
                "UPDATE wp_postmeta SET meta_value = 'uncommitted' WHERE post_id = $id",
            );
            return getmypid();
        });

        $read = fn () => [getmypid(), get_post_meta($id, 'a', true)];
        self::assertSame([$first->getValue(), 'true'], $pool->runClosure($read)->getValue());
        self::waitUntil(fn (): bool => $pool->runClosure($read)->getCounter('hits') === 1, 'the post is cached again');
    }

    public function testATransactionOnAPersistentConnectionIsTrackedAcrossRequests(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $pool = $this->startPool();
        $executeStatements = function (string ...$statements) {
            $dsn = 'mysql:unix_socket=' . explode(':', DB_HOST)[1] . ';dbname=' . DB_NAME;
            array_map((new \PDO($dsn, DB_USER, DB_PASSWORD, [PDO::ATTR_PERSISTENT => true]))->exec(...), $statements);
        };

        $pool->runClosure($executeStatements, 'SET autocommit = 0');
        $pool->runClosure($executeStatements, "UPDATE wp_postmeta SET meta_value = 'abandoned' WHERE post_id = $id");
        $this->assertFresh([$id]);
        $pool->runClosure(
            $executeStatements,
            "UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id",
            'COMMIT',
        );

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAPageIsTheSameAsOnStock(): void
    {
        $this->useDedicatedSite();
        // The theme prints the age of other posts, which for a new one changes between two requests.
        $this->getExternalConnection()->query(
            "UPDATE wp_posts SET post_date = '2020-01-01', post_date_gmt = '2020-01-01'",
        );
        $id = $this->createPost(['subtitle' => 'A subtitle from meta']);
        $site = $this->site->createAlias(['WP_HOME' => 'http://127.0.0.1']);
        $site->writeFile('wp-content/mu-plugins/subtitle.php', <<<'PHP'
            <?php
            remove_action('template_redirect', 'redirect_canonical');
            add_filter('the_content', fn () => get_post_meta(get_the_ID(), 'subtitle', true));
            PHP);
        $stockServer = new WebServer($this->environment->sandbox, $site, $this->startPool($this->getStockPhp())->fpm);
        $page = $stockServer->sendGetRequest("/?p=$id");
        $pool = $this->startPool();
        $webServer = new WebServer($this->environment->sandbox, $site, $pool->fpm);

        self::assertStringContainsString('A subtitle from meta', $page);
        self::assertSame($page, $webServer->sendGetRequest("/?p=$id"));
        $hitCount = $pool->runClosure(fn () => null)->status['hits'];
        self::assertSame($page, $webServer->sendGetRequest("/?p=$id"));
        self::assertGreaterThan($hitCount, $pool->runClosure(fn () => null)->status['hits']);
        $stockServer->stop();
        $webServer->stop();
    }

    public function testWritesOfADisabledPoolInvalidateTheCache(): void
    {
        $id = $this->createCachedPost(['a' => 'old', 'b' => 'old']);
        $disabledPool = $this->startPool($this->makePhpWithSettings(['enabled' => 0]));

        $response = $disabledPool->runClosure(fn () => update_post_meta($id, 'a', 'new'));
        self::assertSame(['disabled', 0], [$response->status['reason'], $response->getCounter('hits')]);
        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCached([$id]);

        $disabledPool->runClosure(
            fn () => WorkerHelpers::executeSql("UPDATE wp_postmeta SET meta_value = 'newer' WHERE post_id = $id"),
        );
        $disabledPool->fpm->stop();
        $enabledResponse = $this->startPool()->runClosure(fn () => get_post_meta($id));
        self::assertSame(['a' => ['newer'], 'b' => ['newer']], $enabledResponse->getValue());
    }
}
