<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

use Closure;
use PHPUnit\Framework\Attributes\Group;
use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\Worker;

/** A host that is the server's only writer keeps the write_count proof, and with it row-level invalidation. */
final class SoleWriterTest extends FreshnessTestCase
{
    public function testWritesByEveryRouteAndToAnotherDatabaseKeepOtherRowsCached(): void
    {
        $otherWorker = $this->startWorker(site: $this->environment->site);
        $tcpSite = $this->environment->createVariant($this->site, ['DB_HOST' => $this->site->server->getTcpHost()]);
        $viaWpdb = fn ($sql) => WorkerHelpers::executeSql($sql);
        $viaSocket = fn ($sql) => WorkerHelpers::connectMysqli()->query($sql);
        $viaPdo = fn ($sql) => WorkerHelpers::connectPdo()->prepare($sql)->execute();
        $inTransaction = fn ($sql) => WorkerHelpers::executeSql('BEGIN', $sql, 'COMMIT');
        $inRequest = fn (Closure $write, ?Site $site = null): Closure => fn (string $sql) => $this->runHostRequest(
            fn () => $write($sql),
            $site,
        );

        $this->assertOtherRowsStayCached(null, [
            'wpdb' => $inRequest($viaWpdb),
            'socket' => $inRequest($viaSocket),
            'TCP' => $inRequest($viaWpdb, $tcpSite),
            'PDO' => $inRequest($viaPdo),
            'transaction' => $inRequest($inTransaction),
            'two databases' => function (string $sql) use ($otherWorker, $inRequest, $viaWpdb): void {
                $otherWorker->executeSql($sql);
                $inRequest($viaWpdb)($sql);
            },
        ]);
    }

    #[Group('root')]
    public function testWritesByAnotherSystemUserKeepOtherRowsCached(): void
    {
        $php = $this->getPlainPhp();
        $reader = $this->startWorker($this->environment->addFileCache($php->asUser('www-data')));
        $writer = $this->startWorker($this->environment->addFileCache($php->asUser('nobody')));

        $this->assertOtherRowsStayCached($reader, ['another user' => $writer->executeSql(...)]);
    }

    public function testNothingExpiresByAge(): void
    {
        $id = $this->createPost(['color' => 'red']);
        $worker = $this->startWorker($this->makePhpWithSettings(['max_age' => 1, 'slow_threshold' => 0]));
        $read = fn () => [
            get_post_meta($id, 'color', true),
            get_post($id)->post_title,
            get_posts(['meta_key' => 'color', 'meta_value' => 'red', 'fields' => 'ids']),
            $GLOBALS['wpdb']->get_var('SELECT COUNT(*) FROM wp_posts JOIN wp_users u ON u.ID = post_author
                WHERE menu_order < ' . random_int(1, 1_000_000_000)),
        ];
        $expected = $this->runExternalRequest($read);
        self::assertSame($expected, $this->waitUntilServed($read, $worker));

        $this->advanceClock(2);

        $observation = $this->assertServedWithoutRefill($read, $worker, 'After twice max_age');
        self::assertSame($expected, $observation['value']);
    }

    #[TestWith(['SET sql_big_selects = 0, max_join_size = 1'])]
    #[TestWith(['SET sql_select_limit = 1'])]
    public function testASessionWhoseLimitsStopItsProofKeepsTheHostsProof(string $setting): void
    {
        $id = $this->createPost(['color' => 'red']);
        $worker = $this->startWorker();
        $read = fn () => get_post_meta($id, 'color', true);
        $this->waitUntilServed($read, $worker);
        $limitedWorker = $this->startWorker();
        $limitedWorker->executeSql($setting);
        $this->disablePriming();
        $this->advanceClock(0.3);

        $limitedWorker->evaluate(fn () => [$GLOBALS['wpdb']->suppress_errors(), get_post_meta($id)]);

        self::assertSame('red', $this->assertServedWithoutRefill($read, $worker, 'After the limited read')['value']);
    }

    public function testAnAccountWithoutLockTablesGetsFreshResultsAndTheReason(): void
    {
        $site = $this->createAccountSite('unprivileged', 'SELECT, INSERT, UPDATE, DELETE ON *');
        $read = fn () => get_post(1)->post_title;
        $hasReason = static fn (array $observation): bool
            => $observation['freshness']['reason'] === 'no_lock_privilege';

        $observation = $this->waitUntilObserved($read, $hasReason, 'the reason is no_lock_privilege', $site);
        self::assertSame(['Hello world!', 'timestamps'], [$observation['value'], $observation['freshness']['proof']]);

        $connection = $this->site->connect();
        $connection->begin_transaction();
        $connection->query("UPDATE wp_posts SET post_title = 'new' WHERE ID = 1");
        foreach (range(1, 3) as $ignored) {
            $this->advanceClock(1);
            self::assertSame('Hello world!', $this->runHostRequest($read, $site)->getValue());
        }
        $connection->commit();
        self::assertSame('new', $this->runHostRequest($read, $site)->getValue());
    }

    public function testNoProofIsSentWhenDetectionIsOff(): void
    {
        $worker = $this->startWorker($this->makePhpWithSettings(['detect_outside_writes' => 0]));
        $read = fn () => get_post(1)->post_title;
        self::assertSame('Hello world!', $this->waitUntilServed($read, $worker, 'disabled'));

        $this->executeExternally("UPDATE wp_posts SET post_title = 'new' WHERE ID = 1");

        $observation = $this->observeRead($read, $worker);
        self::assertSame(['Hello world!', true], [$observation['value'], $observation['is_served']]);
        self::assertSame(0, $observation['freshness']['proofs']);
    }

    /** @param array<string, Closure(string): mixed> $writers by name. Each executes an UPDATE on this host. */
    private function assertOtherRowsStayCached(?Worker $reader, array $writers): void
    {
        [$id, $otherId] = [$this->createPost(['a' => 'old']), $this->createPost(['a' => 'unchanged'])];
        $readChanged = fn () => get_post_meta($id, 'a', true);
        $readOther = fn () => get_post_meta($otherId, 'a', true);
        $this->waitUntilServed(fn () => [$readChanged(), $readOther()], $reader);
        $lastExternalWrite = $this->observeRead($readOther, $reader)['freshness']['last_external_write'];

        foreach ($writers as $name => $write) {
            $write("UPDATE wp_postmeta SET meta_value = '$name' WHERE post_id = $id");

            self::assertSame($name, $this->observeRead($readChanged, $reader)['value']);
            $freshness = $this->assertServedWithoutRefill($readOther, $reader, "After a write by $name")['freshness'];
            self::assertSame($lastExternalWrite, $freshness['last_external_write'], "$name was treated as external");
        }
    }

    /**
     * Repeats $read until it is served, since a request whose proof times out reads from the database. Fails with
     * $message if a read stores an entry or the proof is not write_count.
     *
     * @return array<string, mixed> the last result of observeRead()
     */
    private function assertServedWithoutRefill(Closure $read, Worker|Site|null $reader, string $message): array
    {
        return $this->waitUntilObserved($read, static function (array $observation) use ($message): bool {
            self::assertSame(
                ['write_count', 0],
                [$observation['freshness']['proof'], $observation['store_count']],
                $message,
            );
            return $observation['is_served'];
        }, 'the read is served', $reader);
    }
}
