<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

use mysqli;

/** The registers of a race and their tables. */
final class Schema
{
    /** No reader reads it. Writes to it keep the host out of the write_count proof. */
    public const UNREAD_TABLE = 'neighbour';

    private const FIRST_KEY = 1000;

    /** @var array<int, Register> by key */
    public readonly array $registers;

    /**
     * @param int $tableCount the number of InnoDB tables that only the external writer writes, beside wp_usermeta
     * @param list<string> $otherEngines each gets one further table
     */
    public function __construct(int $tableCount, array $otherEngines)
    {
        $registers = [];
        $addRegister = static function (mixed ...$arguments) use (&$registers): void {
            $key = self::FIRST_KEY + count($registers);
            $registers[$key] = new Register($key, ...$arguments);
        };
        foreach ([false, true, true] as $isLocal) {
            $sharedArguments = ['isLocal' => $isLocal, 'isTableShared' => true];
            $addRegister('wp_postmeta', 'post', ['meta', 'listing', 'index', 'shadow'], ...$sharedArguments);
            $addRegister('wp_race_joined', null, ['results', 'join'], ...$sharedArguments);
            $addRegister('wp_commentmeta', 'comment', ['meta'], ...$sharedArguments, isTableHot: true);
            $addRegister('wp_race_hot', null, ['results'], ...$sharedArguments, isTableHot: true);
        }
        $addRegister('wp_usermeta', 'user', ['meta']);
        foreach ($otherEngines as $engine) {
            $addRegister('wp_race_' . strtolower($engine), null, ['results'], $engine);
        }
        for ($number = 0; $number < $tableCount; $number++) {
            $addRegister("wp_race_$number", null, $number % 8 === 0 ? ['results', 'join'] : ['results']);
        }
        $this->registers = $registers;
    }

    /** Creates the tables in a WordPress database, with version 1 in every register. */
    public function createTables(mysqli $connection): void
    {
        $columns = '(id INT PRIMARY KEY, owner BIGINT UNSIGNED NOT NULL DEFAULT 1, version INT NOT NULL)';
        $connection->query("SET sql_mode = ''");
        $connection->query('CREATE TABLE ' . self::UNREAD_TABLE . " $columns");
        foreach ($this->registers as $register) {
            if ($register->metaType === null) {
                $connection->query("CREATE TABLE IF NOT EXISTS $register->table $columns ENGINE = $register->engine");
            } elseif ($register->metaType === 'post') {
                $connection->query("INSERT INTO wp_posts (ID, post_type) VALUES ($register->key, 'product')");
            }
            $connection->query($register->getInsertSql(1));
        }
    }

    /** @return list<Register> */
    public function getRegisters(bool $isLocal): array
    {
        return array_values(
            array_filter($this->registers, static fn (Register $register) => $register->isLocal === $isLocal),
        );
    }
}
