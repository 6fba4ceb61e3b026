<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Joins\Support\JoinTestCase;
use Shadowmeta\Tests\Joins\Support\KeyedTables;
use Shadowmeta\Tests\Support\Worker;

/** The follower identifies the rows of external writes to a plugin's table, so the index refreshes its columns. */
final class IndexTest extends FollowerTestCase
{
    public static function provideLogFormats(): array
    {
        return [
            'rows' => ["binlog_format = 'ROW'"],
            'minimal rows' => ["binlog_format = 'ROW', binlog_row_image = 'MINIMAL'"],
            'mixed' => ["binlog_format = 'MIXED'"],
        ];
    }

    #[DataProvider('provideLogFormats')]
    public function testExternalWritesRefreshTheColumns(string $settings): void
    {
        $database = $this->site->server->connect();
        $database->select_db($this->site->database);
        KeyedTables::createTables($database);
        $database->query("SET SESSION $settings");
        $host = $this->createHost(['shadowmeta.slow_threshold' => 0, 'shadowmeta.result_cache' => 0]);
        $this->startCurrentFollower($host);
        $this->waitForFollower($this->startPool($host));
        $reader = $this->startWorker($host);
        array_map(fn (string $sql) => $this->countBuildsUntilServed($reader, $sql), KeyedTables::getSelects());

        foreach (KeyedTables::getRefreshableWrites() as $name => $sql) {
            preg_match('/wp_\w+/', $sql, $table);
            $database->query($sql);
            self::assertSame(0, $this->countBuildsUntilServed($reader, KeyedTables::getSelects()[$table[0]]), $name);
        }
    }

    /** Runs $sql in $reader until the index serves it, and compares each result. Returns the number of builds. */
    private function countBuildsUntilServed(Worker $reader, string $sql): int
    {
        $buildCount = 0;
        // A barrier can time out on a busy machine.
        self::waitUntil(function () use ($reader, $sql, &$buildCount): bool {
            $reader->evaluate(fn () => wp_cache_flush_runtime());
            [$response] = $reader->evaluate(JoinTestCase::createExecutor(), [$sql]);
            self::assertSame($this->getExternalConnection()->query($sql)->fetch_all(), $response['result']['rows']);
            $buildCount += $response['builds'];
            return $response['outcome'] === 'memory';
        }, "the index serves $sql");
        return $buildCount;
    }
}
