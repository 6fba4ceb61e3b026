<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use PHPUnit\Framework\Attributes\DataProvider;

final class CorruptionTest extends ShadowTestCase
{
    private const RED_QUERY = ['meta_key' => 'color', 'meta_value' => 'red'];

    public static function provideCorruptions(): iterable
    {
        yield 'no lookup table' => [['DROP TABLE wp_app_shadow_product_lookup']];
        yield 'no log' => [['DROP TABLE wp_app_shadowlog']];
        yield 'no trigger' => [['DROP TRIGGER wp_app_shadow_postmeta_insert']];
        yield 'another trigger' => [[
            'DROP TRIGGER wp_app_shadow_postmeta_insert',
            'CREATE TRIGGER wp_app_shadow_postmeta_insert AFTER INSERT ON wp_postmeta FOR EACH ROW DO 0',
        ]];
        yield 'truncated postmeta' => [['TRUNCATE wp_postmeta']];
        yield 'truncated lookup table' => [['TRUNCATE wp_app_shadow_product_lookup']];
    }

    #[DataProvider('provideCorruptions')]
    public function testQueriesFallBackToTheDatabaseUntilRepaired(array $statements): void
    {
        $this->createPost(['color' => 'red'], 'product');
        $this->runMigration();
        $worker = $this->startWorker();
        $this->assertQueryMatchesStock(self::RED_QUERY, worker: $worker);

        $this->executeStatements(...$statements);
        $newId = $this->createPost(['color' => 'red'], 'product');
        self::assertContains($newId, $this->assertQueryMatchesStock(self::RED_QUERY, 'database', $worker));
        $worker->finish();
        self::assertMatchesRegularExpression('/shadow tables of product are unused/', implode($this->takeLog()));

        self::assertSame(0, $this->runCommand(['verify', '--repair'])[0]);
        $this->assertQueryMatchesStock(self::RED_QUERY);
    }

    public function testRejectedRewriteFallsBackToTheOriginalStatement(): void
    {
        $id = $this->createPost(['stock' => '3'], 'product');
        $this->runMigration();
        $this->executeStatements('ALTER TABLE wp_app_shadow_product_lookup DROP KEY value_signed, DROP value_signed');
        $this->evaluateInRequest(fn () => $GLOBALS['wpdb']->update(
            'wp_app_shadow',
            ['seal' => shadowmeta_shadow_seal('wp_app_shadow_product')],
            ['post_type' => 'product'],
        ));

        $clause = ['key' => 'stock', 'value' => 2, 'compare' => '>', 'type' => 'NUMERIC'];
        self::assertSame([$id], $this->assertQueryMatchesStock(['meta_query' => [$clause]], 'database'));
    }

    public function testMetaValueThatWasAlteredAfterTheMigrationIsSortedByTheServer(): void
    {
        $ids = [$this->createPost(['size' => 'small'], 'product'), $this->createPost(['size' => 'large'], 'product')];
        $this->runMigration();
        $collation = $this->fetchColumn('SELECT value_collation FROM wp_app_shadow')[0];
        $this->executeStatements("ALTER TABLE wp_postmeta MODIFY meta_value enum('small', 'large') COLLATE $collation");

        $query = ['meta_key' => 'size', 'orderby' => 'meta_value', 'order' => 'ASC'];
        try {
            self::assertSame($ids, $this->assertQueryMatchesStock($query, 'database'));
        } finally {
            $this->executeStatements("ALTER TABLE wp_postmeta MODIFY meta_value longtext COLLATE $collation");
        }
    }

    public function testCatalogCopiedFromAnotherPrefixDoesNotWriteToThatPrefix(): void
    {
        $id = $this->createPost(['color' => 'blue'], 'product');
        $this->runMigration();
        $this->executeStatements(
            'RENAME TABLE wp_app_shadow_product TO live_app_shadow_product',
            'RENAME TABLE wp_app_shadow_product_lookup TO live_app_shadow_product_lookup',
            "UPDATE wp_app_shadow SET table_name = 'live_app_shadow_product'",
        );

        $this->evaluateInRequest(fn () => update_post_meta($id, 'color', 'red'));
        self::assertSame([], $this->fetchColumn('SELECT post_id FROM wp_app_shadowlog'));
        self::assertSame(['blue'], $this->fetchColumn('SELECT meta_value FROM live_app_shadow_product_lookup'));
    }

    public function testNewerFormatIsNeitherUsedNorModified(): void
    {
        $id = $this->createPost(['color' => 'blue'], 'product');
        $this->runMigration();
        $this->executeStatements('UPDATE wp_app_shadow SET format = 2');

        $this->evaluateInRequest(fn () => update_post_meta($id, 'color', 'red'));
        self::assertStringContainsString('unknown format', implode($this->takeLog()));
        self::assertSame(["$id"], $this->fetchColumn('SELECT post_id FROM wp_app_shadowlog'));
        $this->assertQueryMatchesStock(self::RED_QUERY, 'database');
        self::assertStringContainsString('format 2', $this->runCommand(['migrate', '--type=product'])[2]);
    }

    public function testVerifyFindsAndRepairsDriftInEachLayer(): void
    {
        $ids = array_map(fn (int $n) => $this->createPost(['price' => "$n"], 'product'), [1, 2, 3, 4]);
        $this->runMigration();
        // verify must find external writes that no proof has detected.
        $this->php = $this->environment->php->withIni(['shadowmeta.detect_outside_writes' => 0]);
        $this->advanceClockUntilTablesAreCacheable();
        $this->assertQueryMatchesStock(['meta_key' => 'price', 'meta_value' => '1'], 'memory');
        $this->assertVerified();
        $this->executeStatements(
            "UPDATE wp_app_shadow_product SET meta_data = '{}' WHERE post_id = $ids[1]",
            "UPDATE wp_app_shadow_product_lookup SET value_signed = 9 WHERE post_id = $ids[2]",
            "UPDATE wp_postmeta SET meta_value = '7' WHERE post_id = $ids[0]",
        );

        [$status, $output] = $this->runCommand(['verify', '--format=json']);
        self::assertSame(1, $status);
        self::assertSame(
            ["tables post $ids[1]", "tables post $ids[2]", "memory post $ids[0]", 'index key price'],
            array_map(fn (array $drift) => "$drift[layer] $drift[subject]", json_decode($output, true)['drift']),
        );
        self::assertSame(0, $this->runCommand(['verify', '--repair'])[0]);
        $this->assertVerified();
    }
}
