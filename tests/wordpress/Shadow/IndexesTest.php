<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use RuntimeException;
use Shadowmeta\Shadow\Migration;

/** The lookup table's value indexes, which a migration builds last. */
final class IndexesTest extends ShadowTestCase
{
    private const ALL_INDEXES = ['PRIMARY', 'meta_value', 'post_id', 'value_decimal', 'value_signed'];

    public function testMigrationInterruptedDuringIndexingResumes(): void
    {
        $ids = array_map(fn () => $this->createPost(['color' => 'blue'], 'product'), range(1, 3));
        $autoload = realpath(__DIR__ . '/../../../plugin/autoload.php');
        $worker = $this->startWorker();
        $worker->evaluate(static function () use ($autoload): void {
            require_once $autoload;
            (new Migration($GLOBALS['wpdb']))->beginMigration('product');
            (new Migration($GLOBALS['wpdb']))->runStep('product', 2);
        });
        self::assertSame(['PRIMARY', 'post_id'], $this->listIndexes());

        $reader = $this->site->connect();
        $reader->begin_transaction();
        $reader->query('SELECT 1 FROM wp_app_shadow_product_lookup');
        $worker->startClosure(static function (): string {
            try {
                return json_encode((new Migration($GLOBALS['wpdb']))->runStep('product', 2));
            } catch (RuntimeException $exception) {
                return $exception->getMessage();
            }
        });
        $listAlterThreadIds = fn (): array => $this->fetchColumn(
            "SELECT ID FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO LIKE 'ALTER TABLE%'",
        );
        self::waitUntil(fn (): bool => $listAlterThreadIds() !== [], 'the indexes are being built');
        $this->executeStatements(
            "UPDATE wp_postmeta SET meta_value = 'red' WHERE post_id = $ids[0]",
            "KILL QUERY {$listAlterThreadIds()[0]}",
        );
        self::assertStringContainsString('migrate again to resume', $worker->readResponse()->getValue());
        $reader->commit();
        $this->assertQueryMatchesStock(['meta_key' => 'color'], 'database');
        $plan = json_decode(
            $this->assertCommandSucceeds(['migrate', '--type=product', '--dry-run', '--format=json']),
            true,
        );
        self::assertSame(2, $plan[0]['migrated']);

        $this->runMigration();
        self::assertSame(self::ALL_INDEXES, $this->listIndexes());
        self::assertSame([$ids[0]], $this->assertQueryMatchesStock(['meta_key' => 'color', 'meta_value' => 'red']));
        $this->assertVerified();
    }

    public function testIndexesAreCreatedWithoutTheAlterPrivilege(): void
    {
        $this->createPost(['color' => 'blue'], 'product');
        $account = $this->createAccount($this->site, 'SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, TRIGGER');
        $site = $this->createSiteForAccount($account);

        $this->assertCommandSucceeds(['migrate', '--type=product'], site: $site);
        self::assertSame(self::ALL_INDEXES, $this->listIndexes());
    }

    /** Each index costs disk space, and time in every sync. */
    public function testEachIndexIsUsedByARewrittenQuery(): void
    {
        $this->getExternalConnection()->begin_transaction();
        array_map(fn (int $n) => $this->createPost(['n' => "$n"], 'product'), range(1, 300));
        $this->getExternalConnection()->commit();
        $this->runMigration();
        $this->getExternalConnection()->query('ANALYZE TABLE wp_app_shadow_product_lookup');

        $usedIndexes = $this->evaluateInRequest(static fn (): array => array_map(static function (string $type): array {
            $clause = ['key' => 'n', 'value' => '7', 'type' => $type];
            new \WP_Query(['post_type' => 'product', 'fields' => 'ids', 'meta_query' => [$clause]]);
            // MySQL 9's default EXPLAIN format is TREE.
            $explain = 'EXPLAIN FORMAT=TRADITIONAL ' . shadowmeta_explain()['rewritten'];
            return array_column($GLOBALS['wpdb']->get_results($explain), 'key');
        }, ['meta_value' => 'CHAR', 'value_signed' => 'NUMERIC', 'value_decimal' => 'DECIMAL(10,2)']));

        self::assertEqualsCanonicalizing(
            array_diff($this->listIndexes(), ['PRIMARY', 'post_id']),
            array_keys($usedIndexes),
        );
        foreach ($usedIndexes as $index => $keys) {
            self::assertContains($index, $keys);
        }
    }

    private function listIndexes(): array
    {
        $rows = $this->getExternalConnection()->query(
            'SHOW INDEX FROM wp_app_shadow_product_lookup',
        )->fetch_all(MYSQLI_ASSOC);
        $names = array_unique(array_column($rows, 'Key_name'));
        sort($names);

        return $names;
    }
}
