<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

use mysqli;

/** Writes generated rows in batches. */
final class BatchInserter
{
    private const BATCH_SIZE = 500;

    public function __construct(private readonly mysqli $database)
    {
    }

    /**
     * Inserts $rows with one statement.
     *
     * @param string $target a table and its columns
     * @param list<list<int|string>> $rows
     */
    public function insertRows(string $target, array $rows): void
    {
        $tuples = [];
        foreach ($rows as $row) {
            $literals = [];
            foreach ($row as $value) {
                $literals[] = is_int($value) ? $value : "'" . $this->database->real_escape_string($value) . "'";
            }
            $tuples[] = '(' . implode(',', $literals) . ')';
        }
        $this->database->query("INSERT INTO $target VALUES " . implode(',', $tuples));
    }

    /**
     * Inserts $count generated rows into $target, which names a table and its columns.
     *
     * @param callable(int): list<int|string> $createRow returns the row with the given index
     */
    public function generateRows(string $target, int $count, callable $createRow): void
    {
        for ($firstIndex = 0; $firstIndex < $count; $firstIndex += self::BATCH_SIZE) {
            $this->insertRows(
                $target,
                array_map($createRow, range($firstIndex, min($firstIndex + self::BATCH_SIZE, $count) - 1)),
            );
        }
    }

    /**
     * Inserts $count generated posts with $type and $status.
     *
     * @param callable(int): array{int, string, string} $createPost returns the id, title and content for an index
     */
    public function generatePosts(string $type, string $status, int $count, callable $createPost): void
    {
        $this->generateRows(
            'wp_posts (ID, post_type, post_status, post_title, post_name, post_content, post_author, '
            . 'post_date, post_date_gmt, post_modified, post_modified_gmt, '
            . 'post_excerpt, to_ping, pinged, post_content_filtered)',
            $count,
            function (int $number) use ($type, $status, $createPost): array {
                [$id, $title, $content] = $createPost($number);
                // One minute for each id, years before the first product, so ordering by date has no ties.
                $date = gmdate('Y-m-d H:i:s', 1_300_000_000 + 60 * $id);

                return [
                    $id, $type, $status, $title, "$type-$number", $content, 1,
                    $date, $date, $date, $date, '', '', '', '',
                ];
            },
        );
    }

    /**
     * Analyzes the comma-separated $tables and flushes their dirty pages, which the server would otherwise flush during
     * the measurements.
     */
    public function analyzeAndFlushTables(string $tables): void
    {
        $this->database->query("ANALYZE TABLE $tables");
        $this->database->query("FLUSH TABLES $tables FOR EXPORT");
        $this->database->query('UNLOCK TABLES');
    }
}
