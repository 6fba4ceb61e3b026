<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

/** Tests SELECTs whose result is not determined by their text, their session and published writes. */
final class UncacheableTest extends ResultsTestCase
{
    protected function setUp(): void
    {
        parent::setUp();
        $this->disableSlowStatementAdmission();
    }

    public function testVolatileSelectIsNotCached(): void
    {
        $this->prepareSite(
            'CREATE FUNCTION counted() RETURNS INT READS SQL DATA RETURN (SELECT COUNT(*) FROM wp_posts)',
            'CREATE TABLE wp_times (id INT PRIMARY KEY, opens TIME)',
        );
        $fields = ['NOW()', 'CURRENT_DATE', 'UNIX_TIMESTAMP()', 'UTC_TIMESTAMP', 'RAND()', 'UUID()', '@a', '@a := ID',
            '@@timestamp', 'CONNECTION_ID()', 'LAST_INSERT_ID()', "IS_FREE_LOCK('a')", "GET_LOCK('a', 0)", 'SLEEP(0)',
            'counted()', '`counted`()', 'USER()', '/*! NOW() */', "CAST(TIME '10:00' AS DATETIME)"];

        foreach ($fields as $field) {
            $this->assertNeverCached('volatile', "SELECT $field FROM wp_users");
        }
        foreach (['FOR UPDATE', 'LOCK IN SHARE MODE', 'ORDER BY RAND()'] as $suffix) {
            $this->assertNeverCached('volatile', "SELECT ID FROM wp_users $suffix");
        }
        $this->assertNeverCached('volatile', 'SELECT SQL_NO_CACHE ID FROM wp_users');
        $this->assertNeverCached('volatile', "SELECT id FROM wp_times WHERE opens < '2030-01-01 10:00'");
        $this->assertResultIsCached('SELECT ID FROM wp_users', 'SELECT opens FROM wp_times');
    }

    public function testTableWithUntrackableWritesIsNotCached(): void
    {
        $table = static fn (string $name, string $extraDefinition = ''): string
            => "CREATE TABLE $name (id INT PRIMARY KEY$extraDefinition)";
        $this->prepareSite(
            $table('wp_source'),
            $table('wp_triggered'),
            $table('wp_viewed'),
            $table('wp_by_function'),
            $table('wp_child', ', FOREIGN KEY (id) REFERENCES wp_source (id) ON DELETE CASCADE'),
            $table('wp_restricted', ', FOREIGN KEY (id) REFERENCES wp_source (id)'),
            $table('wp_heap') . ' ENGINE=MEMORY',
            'CREATE VIEW wp_view AS SELECT id FROM wp_viewed',
            'CREATE TRIGGER copies AFTER INSERT ON wp_source FOR EACH ROW INSERT INTO wp_triggered VALUES (NEW.id)',
            'CREATE FUNCTION logs() RETURNS INT BEGIN INSERT INTO wp_by_function VALUES (1); RETURN 1; END',
        );
        $tables = ['wp_triggered', 'wp_viewed', 'wp_view', 'wp_by_function', 'wp_child', 'wp_heap', 'wp_missing',
            'information_schema.ENGINES'];

        foreach ($tables as $name) {
            $this->assertNeverCached('table', "SELECT COUNT(*) FROM $name");
            $this->assertNeverCached('table', "SELECT 1 FROM wp_users WHERE EXISTS (SELECT 1 FROM $name)");
        }
        $this->assertResultIsCached('SELECT id FROM wp_source', 'SELECT id FROM wp_restricted');
    }

    public function testTriggerCreatedAfterCachingCausesNoStaleResult(): void
    {
        // A trigger's writes look external, so the proof would hide a stale result.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->prepareSite('CREATE TABLE wp_source (id INT)', 'CREATE TABLE wp_target (id INT)');
        $sql = 'SELECT id FROM wp_target';
        $this->assertResultIsCached($sql);

        $this->executeWrites('CREATE TRIGGER copies AFTER INSERT ON wp_source
            FOR EACH ROW INSERT INTO wp_target VALUES (NEW.id)');
        $this->executeSelect($sql);
        $this->executeSelect($sql);
        $this->executeWrites('INSERT INTO wp_source VALUES (1)');

        self::assertSame([['1']], $this->assertSelectMatchesStock($sql)['result'][0]);
    }

    public function testResultWithAWarningIsNotCached(): void
    {
        $this->prepareSite();
        $sql = 'SELECT CAST(user_login AS SIGNED) FROM wp_users';

        $outcomes = [$this->executeSelect($sql), $this->executeSelect($sql), $this->executeSelect($sql)];

        self::assertSame([false, false, false], array_column($outcomes, 'served'));
        self::assertSame(1, $this->getReader()->evaluate(fn () => $GLOBALS['wpdb']->dbh->warning_count));
    }

    public function testCacheIsBypassedInTransactionsAndUnderTableLocks(): void
    {
        $this->prepareSite();
        $sql = 'SELECT user_url FROM wp_users WHERE ID = 1';
        $statementPairs = [['START TRANSACTION', 'ROLLBACK'], ['SET autocommit = 0', 'SET autocommit = 1'],
            ['LOCK TABLES wp_users READ', 'UNLOCK TABLES']];

        foreach ($statementPairs as [$open, $close]) {
            $this->assertResultIsCached($sql);
            $this->getReader()->executeSql($open);
            $this->assertNeverCached('transaction', $sql);
            $this->getReader()->executeSql($close);
        }
        $this->assertResultIsCached($sql);
    }

    public function testTemporaryTableShadowsTheBaseTableOnlyInItsSession(): void
    {
        $this->prepareSite('CREATE TABLE wp_things (id INT)', 'INSERT INTO wp_things VALUES (1)');
        $sql = 'SELECT id FROM wp_things';
        $this->assertResultIsCached($sql);
        $otherWorker = $this->startWorker();

        $otherWorker->executeSql('CREATE TEMPORARY TABLE wp_things (id INT)', 'INSERT INTO wp_things VALUES (2)');
        $outcomes = [$this->executeSelect($sql, $otherWorker), $this->executeSelect($sql, $otherWorker)];

        self::assertSame([[['2']], false], [$outcomes[1]['result'][0], $outcomes[1]['served']]);
        self::assertSame([['1']], $this->assertSelectMatchesStock($sql)['result'][0]);
    }
}
