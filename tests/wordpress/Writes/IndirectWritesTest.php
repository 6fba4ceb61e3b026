<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Results\ResultsTestCase;

/** A write by this host immediately invalidates the tables that it changes but does not name in its SQL. */
final class IndirectWritesTest extends ResultsTestCase
{
    private const SELECT = 'SELECT id FROM wp_part';
    private const CREATE_PART_TABLE = 'CREATE TABLE wp_part (id INT) ENGINE=MyISAM SELECT 1 id';
    private const MERGE_TABLE_DEFINITION = 'TABLE wp_merged (id INT) ENGINE=MERGE UNION=(wp_part) INSERT_METHOD=LAST';

    /** Returns a closure that reads the color of post 1 through the Meta API and through a meta query. */
    private static function createMetaReader(): Closure
    {
        return fn () => [
            get_post_meta(1, 'color', true),
            get_posts(['fields' => 'ids', 'meta_key' => 'color', 'meta_value' => 'red']),
        ];
    }

    private function assertMetaIsServed(): void
    {
        $this->evaluateInRequest(self::createMetaReader());
        $request = $this->runRequest(self::createMetaReader())->status['request'];
        self::assertSame([1, 1], [$request['hits'], $request['queries']['memory']]);
    }

    private function assertMetaIsChangedBy(string $write): void
    {
        $read = self::createMetaReader();
        $this->evaluateInRequest($read);
        $before = $this->evaluateInRequest($read);

        $this->executeWrites($write);

        $expected = $this->evaluateInRequest($read, $this->getStockPhp());
        self::assertNotSame($before, $expected);
        self::assertSame($expected, $this->evaluateInRequest($read));
    }

    public function testATableInAnExistingMergeTableIsNotCached(): void
    {
        $this->prepareSite(
            self::CREATE_PART_TABLE,
            'CREATE ' . self::MERGE_TABLE_DEFINITION,
            'CREATE TABLE wp_other (id INT) ENGINE=InnoDB',
        );
        $this->assertNeverCached('table', self::SELECT);

        $this->executeWrites('UPDATE wp_merged SET id = 2');

        self::assertSame([['2']], $this->assertSelectMatchesStock(self::SELECT)['result'][0]);
        $this->assertResultIsCached('SELECT id FROM wp_other');
    }

    public static function provideMergeTables(): array
    {
        return [
            'permanent' => ['CREATE ' . self::MERGE_TABLE_DEFINITION],
            'temporary' => ['CREATE TEMPORARY ' . self::MERGE_TABLE_DEFINITION],
        ];
    }

    #[DataProvider('provideMergeTables')]
    public function testAWriteThroughANewMergeTableInvalidates(string $definition): void
    {
        $this->prepareSite(self::CREATE_PART_TABLE);
        $this->assertResultIsCached(self::SELECT);
        $this->executeWrites($definition);
        $this->executeSelect(self::SELECT);
        $this->executeSelect(self::SELECT);

        $this->executeWrites('INSERT INTO wp_merged VALUES (2)');

        self::assertSame([['1'], ['2']], $this->assertSelectMatchesStock(self::SELECT)['result'][0]);
    }

    public static function provideIndirectMetaWrites(): array
    {
        $update = "SET meta_value = 'blue' WHERE meta_key = 'color'";
        $view = 'CREATE VIEW wp_fields AS SELECT * FROM wp_postmeta';
        return [
            'a MERGE table' => [
                ['CREATE TABLE wp_fields LIKE wp_postmeta', 'ALTER TABLE wp_fields ENGINE=MERGE UNION=(wp_postmeta)'],
                "UPDATE wp_fields $update",
                ['ALTER TABLE wp_postmeta ENGINE=MyISAM'],
            ],
            'a view' => [[$view], "UPDATE wp_fields $update"],
            'a view of a view' => [[$view, 'CREATE VIEW wp_top AS SELECT * FROM wp_fields'], "UPDATE wp_top $update"],
            'a trigger' => [
                ["CREATE TRIGGER recolor AFTER UPDATE ON wp_terms FOR EACH ROW UPDATE wp_postmeta $update"],
                'UPDATE wp_terms SET term_group = 1',
            ],
            'a trigger and a view' => [
                [$view, "CREATE TRIGGER recolor AFTER UPDATE ON wp_terms FOR EACH ROW UPDATE wp_fields $update"],
                'UPDATE wp_terms SET term_group = 1',
            ],
            'a function' => [
                ["CREATE FUNCTION recolor() RETURNS INT BEGIN UPDATE wp_postmeta $update; RETURN 1; END"],
                'SELECT recolor()',
            ],
            'a cascading key' => [
                ['ALTER TABLE wp_postmeta ADD FOREIGN KEY (post_id) REFERENCES wp_posts (ID) ON DELETE CASCADE'],
                'DELETE FROM wp_posts WHERE ID = 1',
            ],
        ];
    }

    #[DataProvider('provideIndirectMetaWrites')]
    public function testAnIndirectWriteInvalidatesMetaAndItsIndex(
        array $definitions,
        string $write,
        array $preparation = [],
    ): void {
        if (preg_grep('/^CREATE TRIGGER /', $definitions) !== []) {
            // A trigger's writes count as external, so the proof would mask a missing local invalidation.
            $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        }
        $this->prepareSite("INSERT INTO wp_postmeta VALUES (NULL, 1, 'color', 'red')", ...$preparation);
        $this->assertMetaIsServed();

        $this->executeWrites(...$definitions);

        $this->assertMetaIsChangedBy($write);
    }

    public function testAViewDoesNotPreventMetaCaching(): void
    {
        $this->prepareSite(
            "INSERT INTO wp_postmeta VALUES (NULL, 1, 'color', 'red')",
            'CREATE VIEW wp_report AS SELECT p.ID, m.meta_key, m.meta_value FROM wp_posts p
                JOIN wp_postmeta m ON m.post_id = p.ID',
        );
        $this->assertMetaIsServed();

        $this->assertMetaIsChangedBy("UPDATE wp_report SET meta_value = 'blue' WHERE meta_key = 'color'");
        $this->assertMetaIsServed();
    }
}
