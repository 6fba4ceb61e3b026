<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

/**
 * One row that holds a version number. It has one writer, which commits increasing versions from 1 on. A transaction
 * that will roll back writes a negative version.
 */
final class Register
{
    /**
     * @param int $key the row's primary key, which for meta is also the object's id
     * @param ?string $metaType null for a table that has the columns id, owner and version
     * @param list<string> $tiers the tiers for which the readers have a statement that reads this row
     * @param bool $isLocal whether a process with the extension writes it
     * @param bool $isTableShared whether the table has other registers, which DDL would destroy
     * @param bool $isTableHot whether local writers write the table in every phase
     */
    public function __construct(
        public readonly int $key,
        public readonly string $table,
        public readonly ?string $metaType,
        public readonly array $tiers,
        public readonly string $engine = 'InnoDB',
        public readonly bool $isLocal = false,
        public readonly bool $isTableShared = false,
        public readonly bool $isTableHot = false,
    ) {
    }

    /** @param string $version an SQL expression */
    public function getUpdateSql(int|string $version): string
    {
        $keyColumn = match ($this->metaType) {
            null => 'id',
            'user' => 'umeta_id',
            default => 'meta_id',
        };
        return "UPDATE $this->table SET {$this->getVersionColumn()} = $version WHERE $keyColumn = $this->key";
    }

    /** @param ?string $table a table of the same definition, to use instead of the register's */
    public function getInsertSql(int $version, ?string $table = null): string
    {
        $table ??= $this->table;
        return $this->metaType === null
            ? "INSERT INTO $table (id, version) VALUES ($this->key, $version)"
            : "INSERT INTO $table VALUES ($this->key, $this->key, 'version', '$version')";
    }

    public function getVersionColumn(): string
    {
        return $this->metaType === null ? 'version' : 'meta_value';
    }

    /** Returns whether timestamps can prove that the table is unchanged, once the external writer stops writing it. */
    public function isProvableByTimestamps(): bool
    {
        return $this->engine === 'InnoDB' && !$this->isTableHot;
    }
}
