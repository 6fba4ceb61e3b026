<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/** A trigger that a migration created under any table prefix, as visible to this account. */
final class Trigger
{
    /** The suffixes that end in 2 are those of Names::getTemporaryTriggerName(). */
    private const NAME_PATTERN = '/^(\w*)app_shadow_(postmeta|posts)_(?:insert|update|delete|ins_2|upd_2|del_2)$/D';

    /** Without the TRIGGER privilege, MariaDB shows no definer or body, and MySQL not even the table. */
    private function __construct(
        public readonly string $name,
        private readonly string $expectedTable,
        private readonly string $table,
        public readonly string $definer,
        private readonly string $body,
        private readonly string $sqlMode,
    ) {
    }

    /**
     * @param array<string, ?string> $row from information_schema.TRIGGERS
     * @return ?self null if the trigger is not shadowmeta's
     */
    public static function fromRow(array $row): ?self
    {
        if (preg_match(self::NAME_PATTERN, (string) $row['TRIGGER_NAME'], $match) !== 1) {
            return null;
        }

        return new self(
            $match[0],
            $match[1] . $match[2],
            $row['EVENT_OBJECT_TABLE'] ?? '',
            $row['DEFINER'] ?? '',
            $row['ACTION_STATEMENT'] ?? '',
            $row['SQL_MODE'] ?? '',
        );
    }

    /** Returns whether the server hides the trigger's definer and body from this account. */
    public function isHidden(): bool
    {
        return $this->definer === '';
    }

    /** Returns whether the trigger moved with a renamed table. Some servers store table names in lower case. */
    public function isMisplaced(): bool
    {
        return $this->table !== '' && strcasecmp($this->table, $this->expectedTable) !== 0;
    }

    /** Returns whether the trigger has the body $body, ignoring whitespace, and an empty sql_mode. */
    public function isDefinedAs(string $body): bool
    {
        return $this->sqlMode === '' && preg_split('/\s+/', $this->body) === preg_split('/\s+/', $body);
    }
}
