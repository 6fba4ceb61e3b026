<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use PHPUnit\Framework\Attributes\DataProvider;

/** Tests tables in each released format. The files in formats/ are immutable. */
final class FormatTest extends ShadowTestCase
{
    public function testFormat1IsQueriedVerifiedSyncedAndRolledBack(): void
    {
        $redQuery = ['meta_key' => 'color', 'meta_value' => 'red'];
        $highPriceQuery = [
            'meta_query' => [['key' => 'price', 'value' => 9, 'compare' => '>', 'type' => 'DECIMAL(10,2)']],
        ];
        $this->loadFormat1();
        $this->assertVerified();

        self::assertSame([8, 7], $this->assertQueryMatchesStock($redQuery));
        self::assertSame([7], $this->assertQueryMatchesStock($highPriceQuery));
        $this->evaluateInRequest(fn () => update_post_meta(7, 'color', 'green'));
        self::assertSame([], $this->fetchColumn('SELECT post_id FROM wp_app_shadowlog'));
        self::assertSame([8], $this->assertQueryMatchesStock($redQuery));
        $this->assertVerified();

        self::assertSame(0, $this->runCommand(['rollback', '--type=product', '--yes'])[0]);
        self::assertSame(
            [],
            [...$this->fetchColumn("SHOW TABLES LIKE '%shadow%'"), ...$this->fetchColumn('SHOW TRIGGERS')],
        );
    }

    public static function provideUpgradeCommands(): iterable
    {
        yield 'migrate' => [['migrate', '--type=product']];
        yield 'verify' => [['verify', '--repair']];
    }

    #[DataProvider('provideUpgradeCommands')]
    public function testTriggersOfFormat1AreReplacedWithoutARebuild(array $command): void
    {
        $this->loadFormat1(sqlMode: 'NO_ENGINE_SUBSTITUTION');
        $this->executeStatements('UPDATE wp_app_shadow SET migrated_to = 99');
        [$finding] = $this->getDoctorFindings('triggers');
        self::assertSame('warning', $finding['level']);
        self::assertStringContainsString('verify --repair', $finding['advice']);

        $this->assertCommandSucceeds($command);
        self::assertSame([], $this->getDoctorFindings('triggers'));
        self::assertSame(array_fill(0, 6, ''), $this->fetchColumn(
            'SELECT SQL_MODE FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = DATABASE()',
        ));
        self::assertSame(['ready 99'], $this->fetchColumn("SELECT CONCAT(state, ' ', migrated_to) FROM wp_app_shadow"));
        self::assertSame([8, 7], $this->assertQueryMatchesStock(['meta_key' => 'color', 'meta_value' => 'red']));
        $this->assertVerified();
    }

    public function testEveryWriteIsLoggedWhileTriggersAreReplaced(): void
    {
        $this->loadFormat1();
        $stopFile = $this->environment->sandbox->allocatePath('stop');
        $writer = $this->startWorker($this->getStockPhp());
        $writer->executeSql('DO 1'); // waits until WordPress is loaded
        $writer->startClosure(function () use ($stopFile): array {
            global $wpdb;
            $unloggedIds = [];
            for ($id = 1000; !file_exists($stopFile); $id++, clearstatcache()) {
                $wpdb->query("INSERT INTO wp_postmeta (post_id, meta_key) VALUES ($id, 'note')");
                if ($wpdb->get_var("SELECT 1 FROM wp_app_shadowlog WHERE post_id = $id") === null) {
                    $unloggedIds[] = $id;
                }
            }
            return [$id > 1000, $unloggedIds, $GLOBALS['EZSQL_ERROR'] ?? []];
        });

        // Nothing syncs a type in the state "ready", so the log retains every entry.
        [$status, , $errors] = $this->runCommand(['migrate', '--type=product']);
        touch($stopFile);

        self::assertSame(0, $status, $errors);
        self::assertSame([true, [], []], $writer->readResponse()->getValue());
        self::assertSame([], $this->getDoctorFindings('triggers'));
    }
}
