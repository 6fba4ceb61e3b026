<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/** Finds, creates, replaces and drops the triggers that write a site's change log. */
final class Triggers
{
    private const COLUMNS = 'TRIGGER_NAME, EVENT_OBJECT_TABLE, DEFINER, ACTION_STATEMENT, SQL_MODE';
    private const ER_TRG_DOES_NOT_EXIST = 1360;

    public function __construct(private readonly Database $database, private readonly Names $names)
    {
    }

    /** @return array<string, Trigger> keyed by name: the visible triggers in the database, with any prefix */
    public function findAll(): array
    {
        return $this->queryTriggers('TRUE');
    }

    /**
     * Returns the triggers with any prefix on the site's tables, and those with the site's prefix on any table.
     *
     * @return array<string, Trigger> keyed by name
     */
    public function findSiteTriggers(): array
    {
        // MariaDB scans the entire database unless the condition names a single table.
        $siteTriggers = $this->queryTriggers("EVENT_OBJECT_TABLE = '{$this->names->postmeta}'")
            + $this->queryTriggers("EVENT_OBJECT_TABLE = '{$this->names->posts}'");
        $unlistedNames = array_filter(
            array_diff($this->names->getTriggerNames(), array_keys($siteTriggers)),
            $this->hasTrigger(...),
        );
        if ($unlistedNames === []) {
            return $siteTriggers;
        }
        $allTriggers = $this->findAll();
        foreach ($unlistedNames as $name) {
            $siteTriggers[$name] = $allTriggers[$name] ?? Trigger::fromRow(['TRIGGER_NAME' => $name]);
        }

        return array_filter($siteTriggers);
    }

    /**
     * @param array<string, Trigger> $siteTriggers from findSiteTriggers()
     * @return bool whether they are exactly the six that installTriggers() creates
     */
    public function areCurrent(array $siteTriggers): bool
    {
        foreach (Names::EVENTS as [$table, $event]) {
            $trigger = $siteTriggers[$this->names->getTriggerName($table, $event)] ?? null;
            if (
                $trigger === null || $trigger->isMisplaced() || !$trigger->isDefinedAs($this->buildBody($table, $event))
            ) {
                return false;
            }
        }

        return count($siteTriggers) === count(Names::EVENTS);
    }

    /**
     * Installs the six triggers and drops the site's other ones. A temporary trigger is active while each is replaced,
     * so every write that was logged before is logged throughout, even if this fails midway.
     *
     * @param bool $replacesAll whether to replace current triggers too, which makes this account their definer
     */
    public function installTriggers(bool $replacesAll): void
    {
        $siteTriggers = $this->findSiteTriggers();
        foreach (Names::EVENTS as [$table, $event]) {
            $name = $this->names->getTriggerName($table, $event);
            $temporaryName = $this->names->getTemporaryTriggerName($table, $event);
            $existingTrigger = $siteTriggers[$name] ?? null;
            if ($existingTrigger !== null && !$existingTrigger->isMisplaced()) {
                if (!$replacesAll && $existingTrigger->isDefinedAs($this->buildBody($table, $event))) {
                    continue;
                }
                if (!isset($siteTriggers[$temporaryName])) {
                    $this->createTrigger($temporaryName, $table, $event);
                }
            }
            $this->dropTriggers($existingTrigger === null ? [] : [$name]);
            $this->createTrigger($name, $table, $event);
        }
        $this->dropTriggers(
            array_values(array_diff(array_keys($this->findSiteTriggers()), $this->names->getTriggerNames())),
        );
    }

    /** @param list<string> $names */
    public function dropTriggers(array $names): void
    {
        foreach ($names as $name) {
            $this->database->executeStatement("DROP TRIGGER `$name`");
        }
    }

    /** Returns whether the trigger $name exists. Unlike information_schema, also detects a hidden trigger. */
    public function hasTrigger(string $name): bool
    {
        try {
            $this->database->executeStatement("SHOW CREATE TRIGGER `$name`");
        } catch (RuntimeException $failure) {
            return match (true) {
                $failure->getCode() === self::ER_TRG_DOES_NOT_EXIST => false,
                in_array($failure->getCode(), Server::ACCESS_DENIED_ERRORS, true) => true,
                default => throw $failure,
            };
        }

        return true;
    }

    /** @return array<string, Trigger> */
    private function queryTriggers(string $condition): array
    {
        $rows = $this->database->fetchRows(
            'SELECT ' . self::COLUMNS . " FROM information_schema.TRIGGERS
            WHERE EVENT_OBJECT_SCHEMA = DATABASE() AND $condition",
        );

        return array_column(array_filter(array_map(Trigger::fromRow(...), $rows)), null, 'name');
    }

    /** Uses an empty sql_mode: a dump records each trigger's sql_mode, and servers reject each other's modes. */
    private function createTrigger(string $name, string $table, string $event): void
    {
        $tableName = $table === 'posts' ? $this->names->posts : $this->names->postmeta;
        $this->database->withSettings(['sql_mode' => ''], fn () => $this->database->executeStatement(
            "CREATE TRIGGER `$name` AFTER $event ON `$tableName` FOR EACH ROW {$this->buildBody($table, $event)}",
        ));
    }

    private function buildBody(string $table, string $event): string
    {
        $column = $table === 'posts' ? 'ID' : 'post_id';
        [$logOld, $logNew] = [$this->buildLogStatement("OLD.$column"), $this->buildLogStatement("NEW.$column")];
        $statements = match ($event) {
            'insert' => $logNew,
            'delete' => $logOld,
            default => "$logNew IF OLD.$column <> NEW.$column THEN $logOld END IF;",
        };
        if ($table === 'posts' && $event === 'update') {
            $statements = 'IF NOT (OLD.ID = NEW.ID AND CAST(OLD.post_type AS BINARY) <=> CAST(NEW.post_type AS BINARY) '
                . "AND (OLD.post_status = 'auto-draft') <=> (NEW.post_status = 'auto-draft')) THEN $statements END IF;";
        }

        // The handler lets the site's writes succeed if the log table is missing.
        return "BEGIN DECLARE CONTINUE HANDLER FOR 1146 BEGIN END; $statements END";
    }

    /**
     * Returns the SQL that appends $idExpression to the log.
     *
     * With unique_checks and foreign_key_checks off, as in an import, MariaDB treats an INSERT into an empty table as a
     * bulk load, and locks the entire table until the commit. It never does so for a REPLACE.
     */
    private function buildLogStatement(string $idExpression): string
    {
        $intoClause = "INTO `{$this->names->log}` (post_id) VALUES ($idExpression);";

        return "IF @@unique_checks THEN INSERT $intoClause ELSE REPLACE $intoClause END IF;";
    }
}
