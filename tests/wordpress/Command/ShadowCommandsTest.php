<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use Shadowmeta\Shadow\Migration;

final class ShadowCommandsTest extends CommandTestCase
{
    private const BLOCKED_COUNT_SQL = "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE DB = DATABASE()
        AND ID <> CONNECTION_ID() AND INFO REGEXP 'FOR UPDATE|^DELETE|GET_LOCK'";

    public function testStatusShowsEachStateOfATypeFromBuildingToBroken(): void
    {
        $this->useDedicatedSite();
        array_map(fn (int $n): int => $this->createPost(['n' => "$n"], 'product'), [1, 2, 3]);
        $getStatus = fn (): array => $this->runCommand(['status', '--format=json'])->decodeJson();
        $assertStatusRow = fn (string $row) => self::assertMatchesRegularExpression(
            "/^TYPE +POSTS +MIGRATED +SIZE +DRIVER +STATE\n$row/m",
            $this->runCommand(['status'])->output,
        );
        self::assertSame([], $getStatus()['shadow_types']);

        $autoload = realpath(self::ROOT . '/plugin/autoload.php');
        $this->startWorker()->evaluate(static function () use ($autoload): void {
            require_once $autoload;
            $migration = new Migration($GLOBALS['wpdb']);
            $migration->beginMigration('product');
            $migration->runStep('product', 2);
        });
        $assertStatusRow('product +3 +2 +[1-9]\d* KB +lookup +building$');

        $this->runCommand(['migrate', '--type=product']);
        $assertStatusRow('product +3 +3 +[1-9]\d* KB +lookup +ready$');
        ['shadow_tables' => $states, 'shadow_types' => [$type]] = $getStatus();
        self::assertSame(['product' => 'ready'], $states);
        self::assertSame([3, 3, 'lookup'], [$type['posts'], $type['migrated'], $type['driver']]);

        $this->getExternalConnection()->query('DROP TRIGGER wp_app_shadow_postmeta_update');
        $assertStatusRow('product +3 +0 .* broken: a table or trigger is missing');
    }

    /** Simulates a click on Migrate in two browser tabs. */
    public function testAConcurrentMigrationOfATypePreservesTheRunningBatch(): void
    {
        $this->useDedicatedSite();
        $this->createPost(['colour' => 'red'], 'product');
        $autoload = realpath(self::ROOT . '/plugin/autoload.php');
        $begin = static function () use ($autoload): void {
            require_once $autoload;
            (new Migration($GLOBALS['wpdb']))->beginMigration('product');
        };
        $getBlockedCount = fn (): int
            => (int) $this->getExternalConnection()->query(self::BLOCKED_COUNT_SQL)->fetch_column();
        [$first, $second] = [$this->startWorker(), $this->startWorker()];
        $first->evaluate($begin);

        $this->getExternalConnection()->begin_transaction();
        $this->getExternalConnection()->query('SELECT * FROM wp_app_shadow FOR UPDATE');
        $first->startClosure(static fn (): array => (new Migration($GLOBALS['wpdb']))->runStep('product'));
        self::waitUntil(fn (): bool => $getBlockedCount() === 1, 'the first migration is blocked in its batch');
        $second->startClosure($begin);
        self::waitUntil(fn (): bool => $getBlockedCount() === 2, 'both migrations are blocked');
        $this->getExternalConnection()->commit();

        self::assertSame(['copied' => 1, 'done' => true], $first->readResponse()->getValue());
        $second->readResponse()->getValue();
        $copied = $this->getExternalConnection()->query(
            'SELECT state, row_count FROM wp_app_shadow, wp_app_shadow_product',
        );
        self::assertSame([['ready', '1']], $copied->fetch_all());
    }

    public function testRollingBackAllRemovesOrphanedTablesAndTriggers(): void
    {
        $this->useDedicatedSite();
        $listShadowObjects = fn (): array => [
            ...$this->getExternalConnection()->query("SHOW TABLES LIKE 'wp_app_shadow%'")->fetch_all(),
            ...$this->getExternalConnection()->query('SHOW TRIGGERS')->fetch_all(),
        ];
        foreach (['wp_app_shadow', 'wp_app_shadow, wp_app_shadow_page, wp_app_shadow_page_lookup'] as $droppedTables) {
            $this->runCommand(['migrate', '--type=page']);
            $this->getExternalConnection()->query("DROP TABLE $droppedTables");
            $this->runCommand(['rollback', '--all', '--yes']);
            self::assertSame([], $listShadowObjects());
        }
        self::assertSame("No post type is migrated.\n", $this->runCommand(['rollback', '--all'])->output);
    }
}
