<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/**
 * Compares shadow tables, meta, the index and cached results with the database, in steps that any process can resume.
 *
 * The tables are checked first, because a cache miss may populate shared memory from them.
 *
 * @phpstan-type Finding array{layer: string, subject: string, detail: string}
 */
final class Verification extends Service
{
    private const POST_BATCH_SIZE = 500;
    private const RESULT_BATCH_SIZE = 200;
    private const MAX_LISTED_IDS = 10;
    private const MAX_SQL_LENGTH = 200;
    private const SINGLE_META_KEY_PATTERN = "/^\w*postmeta where `meta_key` IN \('([^']*)'\)$/D";

    /**
     * Runs the entire verification and returns the differences. Also repairs them if $shouldRepair.
     *
     * @param ?callable(int, int): void $onProgress receives the completed and the estimated total number of steps
     * @return list<Finding>
     */
    public function runAllSteps(bool $shouldRepair, ?callable $onProgress = null): array
    {
        $findings = [];
        $postCount = (int) $this->database->fetchValue("SELECT COUNT(*) FROM `{$this->names->posts}`");
        $status = shadowmeta_status();
        $stepCount = 2 * (intdiv($postCount, self::POST_BATCH_SIZE) + 1) + (int) $status['index']['columns']
            + intdiv($status['results']['entries'], self::RESULT_BATCH_SIZE) + 1;
        for ($cursor = '', $completedCount = 1; $cursor !== null; $completedCount++) {
            ['findings' => $stepFindings, 'next' => $cursor] = $this->runStep($cursor, $shouldRepair);
            array_push($findings, ...$stepFindings);
            if ($onProgress !== null) {
                $onProgress($cursor === null ? $stepCount : min($completedCount, $stepCount), $stepCount);
            }
        }

        return $findings;
    }

    /**
     * Verifies the batch at $cursor. Also repairs the differences if $shouldRepair.
     *
     * @param string $cursor empty for the first step, then the previous step's `next`
     * @param bool $showsSql whether a finding may quote a statement, which can contain any user's data
     * @return array{findings: list<Finding>, next: ?string} `next` is null at the end
     */
    public function runStep(string $cursor, bool $shouldRepair, bool $showsSql = true): array
    {
        [$stage, $position] = explode(':', $cursor) + ['', '0'];
        if ($stage === 'index') {
            return self::checkIndex($position, $shouldRepair);
        }
        $offset = max(0, (int) $position);
        if ($stage === 'results') {
            return self::checkResults($offset, $shouldRepair, $showsSql);
        }
        $ids = $this->database->fetchIntegers(
            "SELECT ID FROM `{$this->names->posts}` WHERE ID > $offset ORDER BY ID LIMIT " . self::POST_BATCH_SIZE,
        );
        $lastId = count($ids) === self::POST_BATCH_SIZE ? $ids[self::POST_BATCH_SIZE - 1] : null;
        if ($stage === 'memory') {
            return [
                'findings' => $this->checkMemory($ids, $shouldRepair),
                'next' => $lastId ? "memory:$lastId" : 'index:0',
            ];
        }
        $findings = $offset === 0 ? $this->checkTriggers($shouldRepair) : [];
        foreach ($this->catalog->getEntries() as $entry) {
            array_push($findings, ...$this->checkTables($entry, $offset, $lastId ?? PHP_INT_MAX, $shouldRepair));
        }

        return ['findings' => $findings, 'next' => $lastId ? "tables:$lastId" : 'memory:0'];
    }

    /**
     * Reports triggers that make writes fail. Working triggers of an older version are not a difference, but a repair
     * replaces those too.
     *
     * @return list<Finding>
     */
    private function checkTriggers(bool $shouldRepair): array
    {
        $diagnosis = (new TriggerAudit($this->wpdb))->diagnoseTriggers();
        if ($diagnosis === null || !($shouldRepair || $diagnosis->failsWrites)) {
            return [];
        }
        if ($shouldRepair) {
            (new TriggerRepair($this->wpdb))->repairTriggers();
        }

        return [[
            'layer' => 'triggers',
            'subject' => "{$this->names->posts}, {$this->names->postmeta}",
            'detail' => $shouldRepair ? $diagnosis->message : $diagnosis->formatWithRemedy(),
        ]];
    }

    /** @return list<Finding> */
    private function checkTables(CatalogEntry $entry, int $afterId, int $lastId, bool $shouldRepair): array
    {
        $damage = $this->detectDamage($entry);
        if ($damage !== null && $afterId === 0 && $shouldRepair) {
            $migration = new Migration($this->wpdb);
            $migration->beginMigration($entry->type);
            while (!$migration->runStep($entry->type)['done']) {
                continue;
            }
        }
        if ($damage !== null) {
            return $afterId === 0 ? [['layer' => 'tables', 'subject' => $entry->type, 'detail' => $damage]] : [];
        }
        $audit = new TableAudit($this->wpdb);
        $ids = $audit->findMismatchedPosts(
            $entry,
            $afterId,
            $entry->state === 'ready' ? $lastId : min($lastId, $entry->migratedTo),
        );
        if ($ids !== [] && $shouldRepair) {
            $audit->repairPosts($entry, $ids);
            shadowmeta_flush();
        }

        return self::buildPostFindings('tables', $ids, "$entry->table differs from postmeta");
    }

    /**
     * @param list<int> $ids
     * @return list<Finding>
     */
    private function checkMemory(array $ids, bool $shouldRepair): array
    {
        $mismatchedIds = $ids === [] ? [] : (new MemoryAudit($this->wpdb))->findMismatchedPosts($ids);
        if ($mismatchedIds !== [] && $shouldRepair) {
            shadowmeta_flush();
        }

        return self::buildPostFindings('memory', $mismatchedIds, 'the meta that is served differs from postmeta');
    }

    /** @return array{findings: list<Finding>, next: ?string} */
    private static function checkIndex(string $afterColumn, bool $shouldRepair): array
    {
        $audit = shadowmeta_index_audit($afterColumn);
        $findings = [];
        if ($audit !== null && $audit['ids'] !== []) {
            $listedIds = implode(', ', array_slice($audit['ids'], 0, self::MAX_LISTED_IDS));
            $omittedCount = count($audit['ids']) - self::MAX_LISTED_IDS;
            $findings[] = [
                'layer' => 'index',
                'subject' => (string) preg_replace(self::SINGLE_META_KEY_PATTERN, 'key $1', $audit['detail']),
                'detail' => "a column differs from the table for the ids $listedIds"
                    . ($omittedCount > 0 ? " and $omittedCount more" : ''),
            ];
            if ($shouldRepair) {
                shadowmeta_flush();
            }
        }

        return ['findings' => $findings, 'next' => $audit === null ? 'results:0' : "index:$audit[column]"];
    }

    /** @return array{findings: list<Finding>, next: ?string} */
    private static function checkResults(int $offset, bool $shouldRepair, bool $showsSql): array
    {
        // disable_functions may list it.
        if (!function_exists('shadowmeta_results_audit')) {
            return ['findings' => [], 'next' => null];
        }
        ['differing' => $differing, 'next' => $next] = shadowmeta_results_audit($offset, $shouldRepair);
        $findings = array_map(static fn (array $result): array => [
            'layer' => 'results',
            'subject' => implode(', ', array_unique($result['tables'])),
            'detail' => 'a cached result differs from the database'
                . ($showsSql ? ': ' . self::formatSqlExcerpt($result['sql']) : ''),
        ], $differing);

        return ['findings' => $findings, 'next' => $next === null ? null : "results:$next"];
    }

    /** Returns $sql as one truncated line of ASCII, since a statement may contain arbitrary bytes. */
    private static function formatSqlExcerpt(string $sql): string
    {
        $line = trim((string) preg_replace(['/[ \t\r\n]+/', '/[^ -~]/'], [' ', '?'], $sql));

        return strlen($line) > self::MAX_SQL_LENGTH ? substr($line, 0, self::MAX_SQL_LENGTH) . '...' : $line;
    }

    /**
     * @param list<int> $ids
     * @return list<Finding>
     */
    private static function buildPostFindings(string $layer, array $ids, string $detail): array
    {
        return array_map(
            static fn (int $id): array => ['layer' => $layer, 'subject' => "post $id", 'detail' => $detail],
            $ids,
        );
    }
}
