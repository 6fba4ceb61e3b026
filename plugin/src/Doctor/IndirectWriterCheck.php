<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Cache\Database;

/**
 * Finds events, triggers, routines, views and foreign keys that write posts or meta. The extension parses only the
 * statements that PHP sends, which do not show these writes.
 */
final class IndirectWriterCheck implements Check
{
    public function runCheck(array $status): iterable
    {
        $prefix = preg_quote(Database::getWpdb()->base_prefix, '/');
        $tablePattern = "\\b$prefix\\w*(?:meta|posts|term_relationships|term_taxonomy)\\b";
        // The table name follows the statement's keyword, and precedes any clause in which it could only be read.
        $writePattern =
            "\\b(?:INSERT|REPLACE|UPDATE|DELETE)\\b(?:(?!\\b(?:SET|WHERE|VALUES?|SELECT)\\b)[^;(])*?$tablePattern";
        $events = self::findSchemaObjects(
            'event',
            'EVENT_NAME',
            'EVENT_DEFINITION',
            'EVENTS WHERE EVENT_SCHEMA',
            $writePattern,
        );
        $indirect = [
            ...self::findSchemaObjects(
                'trigger',
                'TRIGGER_NAME',
                'ACTION_STATEMENT',
                'TRIGGERS WHERE TRIGGER_SCHEMA',
                $writePattern,
            ),
            ...self::findSchemaObjects(
                'routine',
                'ROUTINE_NAME',
                'ROUTINE_DEFINITION',
                'ROUTINES WHERE ROUTINE_SCHEMA',
                $writePattern,
            ),
            ...self::findSchemaObjects(
                'updatable view',
                'TABLE_NAME',
                'VIEW_DEFINITION',
                "VIEWS WHERE IS_UPDATABLE = 'YES' AND TABLE_SCHEMA",
                $tablePattern,
            ),
        ];
        $cascades = self::findSchemaObjects(
            'foreign key',
            'CONSTRAINT_NAME',
            'TABLE_NAME',
            "REFERENTIAL_CONSTRAINTS WHERE CONCAT(UPDATE_RULE, DELETE_RULE) REGEXP 'CASCADE|SET' AND CONSTRAINT_SCHEMA",
            $tablePattern,
        );
        $writers = implode(', ', [...$events, ...$indirect, ...$cascades]);
        if ($writers === '') {
            yield Finding::createOk('writers', 'No visible trigger, routine or view writes posts or meta.');
        } elseif (($status['follower']['state'] ?? null) === 'current') {
            yield from self::checkBinlogCoverage($indirect, $cascades)
                ?: [Finding::createOk('writers', "The follower reports the row changes of: $writers.")];
        } else {
            yield Finding::createWarning(
                'writers',
                "These can change posts or meta without PHP naming the table: $writers.",
                ($status['freshness']['proof'] ?? null) !== 'disabled'
                    ? 'The tables that they write may go uncached, and their writes may count as external.'
                        . ' Drop those that the site does not need.'
                    : 'Such a change may go undetected for shadowmeta.max_age ('
                        . ini_get('shadowmeta.max_age') . ').'
                        . ' Set shadowmeta.detect_outside_writes=1.',
            );
        }
    }

    /**
     * Warns about writes that the binary log omits. A follower disables max_age, so they stay undetected until a flush.
     *
     * @param list<string> $indirect the objects whose writes only the row format logs
     * @param list<string> $cascades the objects whose writes no format logs
     * @return list<Finding>
     */
    private static function checkBinlogCoverage(array $indirect, array $cascades): array
    {
        $logsRows = Database::fetchIntegers("SELECT @@binlog_format = 'ROW'") === [1];
        $unlogged = [
            'Set binlog_format=ROW on the server.' => $logsRows ? [] : $indirect,
            'Run `shadowmeta flush` after such a change, or stop the follower.' => $cascades,
        ];
        $findings = [];
        foreach (array_filter($unlogged) as $advice => $writers) {
            $message = 'The binary log may omit what these change, and under the follower max_age does not apply';
            $findings[] = Finding::createWarning('writers', "$message: " . implode(', ', $writers) . '.', $advice);
        }
        return $findings;
    }

    /**
     * Returns "$kind name" for each schema object whose $bodyColumn matches the regular expression $pattern.
     *
     * @param string $source an information_schema table and a WHERE clause that ends with its schema name column
     * @return list<string>
     */
    private static function findSchemaObjects(
        string $kind,
        string $nameColumn,
        string $bodyColumn,
        string $source,
        string $pattern,
    ): array {
        $rows = Database::fetchRows(
            "SELECT $nameColumn AS name, $bodyColumn AS body FROM information_schema.$source = DATABASE()",
        );
        $names = [];
        foreach ($rows as $row) {
            if (preg_match("/$pattern/i", (string) $row['body']) === 1) {
                $names[] = "$kind $row[name]";
            }
        }
        return $names;
    }
}
