<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;
use Shadowmeta\Cache\Database as SiteDatabase;

/** Checks that the database server meets the requirements of shadow tables, and builds the advice if it does not. */
final class Server
{
    /** Server error codes for a missing privilege, and for a lock wait timeout or a deadlock. */
    public const ACCESS_DENIED_ERRORS = [1044, 1142, 1227];
    public const LOCK_ERRORS = [1205, 1213];

    /** In these collations, two keys of lower-case letters, digits, _ and - compare equal only if identical. */
    private const NEUTRAL_COLLATION_PATTERN =
        '/^utf8mb4_(bin|general_ci|unicode_ci|unicode_520_ci|0900_(bin|a[is]_c[is]))$/';

    private const ER_BINLOG_CREATE_ROUTINE_NEED_SUPER = 1419;

    public function __construct(private readonly Database $database, private readonly Names $names)
    {
    }

    /**
     * Throws unless the server and the site's tables support $driver.
     *
     * @return array{meta_key: string, meta_value: string} postmeta's collations
     */
    public function checkRequirements(Driver $driver): array
    {
        $rows = $this->database->fetchRows("SHOW FULL COLUMNS FROM `{$this->names->postmeta}`");
        $columns = array_column($rows, null, 'Field');
        $collations = [
            'meta_key' => (string) ($columns['meta_key']['Collation'] ?? ''),
            'meta_value' => (string) ($columns['meta_value']['Collation'] ?? ''),
        ];
        $types = [$columns['meta_key']['Type'] ?? '', $columns['meta_value']['Type'] ?? ''];
        if (!in_array($types[0], ['varchar(255)', 'varchar(191)'], true) || $types[1] !== 'longtext') {
            throw new RuntimeException("The columns of {$this->names->postmeta} do not have WordPress's types.");
        }
        $this->checkTransactions();
        if ($driver === Driver::Json) {
            $this->checkJsonSupport($collations);
        }

        return $collations;
    }

    /**
     * Throws if the account lacks DROP, without which a failed migration could not be cleaned up. The server checks the
     * privilege before it checks that the table exists.
     */
    public function checkPrivileges(): void
    {
        try {
            $this->database->executeStatement("DROP TABLE IF EXISTS `{$this->names->catalog}\$none`");
        } catch (RuntimeException $failure) {
            throw $this->addRemedy($failure);
        }
    }

    /**
     * Returns whether the account has ALTER. The server checks the privilege before it checks that the table exists.
     */
    public function canAlterTables(): bool
    {
        $failure = $this->database->tryStatement("ALTER TABLE `{$this->names->catalog}\$none` COMMENT ''");

        return !in_array($failure?->getCode(), self::ACCESS_DENIED_ERRORS, true);
    }

    /**
     * Returns an exception that appends a remedy to the message of $failure, or $failure itself if none is known.
     *
     * @param list<string> $triggers the triggers that the failed statement was to replace or drop
     */
    public function addRemedy(RuntimeException $failure, array $triggers = []): RuntimeException
    {
        $remedy = match (true) {
            in_array($failure->getCode(), self::ACCESS_DENIED_ERRORS, true)
                => rtrim("{$this->getGrantAdvice()} {$this->getDropAdvice($triggers)}"),
            $failure->getCode() === self::ER_BINLOG_CREATE_ROUTINE_NEED_SUPER
                => rtrim("{$this->getTrustAdvice()} {$this->getDropAdvice($triggers)}"),
            in_array($failure->getCode(), self::LOCK_ERRORS, true)
                => 'A long transaction is using the posts or their meta. Try again when it has ended.',
            default => null,
        };

        return $remedy === null ? $failure : new RuntimeException("{$failure->getMessage()}. $remedy", 0, $failure);
    }

    public function getGrantAdvice(): string
    {
        return 'Have an administrator run: ' . SiteDatabase::buildGrantStatement('CREATE, DROP, TRIGGER');
    }

    /**
     * Returns the advice to have an administrator drop $triggers, which works whichever privilege WordPress's account
     * lacks. Returns '' if $triggers is empty.
     *
     * @param list<string> $triggers
     */
    public function getDropAdvice(array $triggers): string
    {
        $drops = array_map(static fn (string $name): string => "DROP TRIGGER IF EXISTS `$name`;", $triggers);

        return $drops === [] ? '' : 'Or an administrator can remove the triggers, which loses no data: '
            . "USE {$this->getQuotedDatabaseName()}; " . implode(' ', $drops);
    }

    /** The setting must persist across restarts, because loading a dump needs it too. */
    private function getTrustAdvice(): string
    {
        return $this->isMySql8()
            ? 'Have an administrator run: SET PERSIST log_bin_trust_function_creators = 1;'
            : "Have an administrator add log_bin_trust_function_creators = 1 under [mysqld] in the server's "
                . 'option file, and run: SET GLOBAL log_bin_trust_function_creators = 1;';
    }

    private function getQuotedDatabaseName(): string
    {
        return '`' . str_replace('`', '``', (string) $this->database->fetchValue('SELECT DATABASE()')) . '`';
    }

    private function isMySql8(): bool
    {
        $version = (string) $this->database->fetchValue('SELECT VERSION()');

        return !str_contains($version, 'MariaDB') && version_compare($version, '8.0', '>=');
    }

    private function checkTransactions(): void
    {
        foreach ([$this->names->posts, $this->names->postmeta] as $table) {
            if ($this->database->getTableEngine($table) !== 'InnoDB') {
                throw new RuntimeException("Shadow tables need InnoDB. Run: ALTER TABLE `$table` ENGINE = InnoDB;");
            }
        }
        if ($this->database->fetchValue("SELECT @@log_bin AND @@binlog_format = 'STATEMENT'") === '1') {
            throw new RuntimeException('Shadow tables need binlog_format = ROW or MIXED, not STATEMENT.');
        }
    }

    /** @param array<string, string> $collations */
    private function checkJsonSupport(array $collations): void
    {
        if (!$this->isMySql8()) {
            $version = $this->database->fetchValue('SELECT VERSION()');
            throw new RuntimeException("The JSON driver needs MySQL 8 or later, not $version. Use --driver=lookup.");
        }
        $unsupported = preg_grep(self::NEUTRAL_COLLATION_PATTERN, $collations, PREG_GREP_INVERT);
        if ($unsupported) {
            throw new RuntimeException(
                'The JSON driver needs postmeta in utf8mb4, with a language-neutral collation, not '
                    . implode(' or ', array_unique($unsupported)) . '. Use --driver=lookup.',
            );
        }
    }
}
