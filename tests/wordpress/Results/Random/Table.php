<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results\Random;

/** Describes a table for the generators. LiteralGenerator defines the values of each kind of column. */
final class Table
{
    /**
     * @param array<string, string> $columns the kind of each column that statements use
     * @param string $primary the columns that define a total order of the rows
     * @param string $key the usual lookup column
     * @param string $class the usual filter column
     * @param ?string $definition null if WordPress creates the table
     */
    private function __construct(
        public readonly string $name,
        public readonly array $columns,
        public readonly string $primary,
        public readonly string $key,
        public readonly string $class,
        public readonly ?string $definition = null,
    ) {
    }

    /** @return array<string, self> by name */
    public static function getAll(): array
    {
        return array_column([...self::createCoreTables(), ...self::createPluginTables()], null, 'name');
    }

    /** @return list<string> */
    public function getColumnsByKind(string ...$kinds): array
    {
        return array_keys(array_intersect($this->columns, $kinds));
    }

    public function formatOrder(string $qualifier = '', string $direction = ''): string
    {
        return preg_replace('/\w+/', "$qualifier\$0$direction", $this->primary);
    }

    /** @return list<self> */
    private static function createCoreTables(): array
    {
        $options = ['option_id' => 'serial', 'option_name' => 'name', 'option_value' => 'text', 'autoload' => 'class'];
        $posts = ['ID' => 'serial', 'post_type' => 'class', 'post_name' => 'name', 'post_parent' => 'id',
            'post_title' => 'text', 'menu_order' => 'number', 'post_date' => 'date'];
        $meta = ['meta_id' => 'serial', 'post_id' => 'id', 'meta_key' => 'class', 'meta_value' => 'text'];
        $terms = ['term_id' => 'serial', 'slug' => 'name', 'name' => 'text', 'term_group' => 'number'];
        $taxonomy = ['term_taxonomy_id' => 'serial', 'term_id' => 'id', 'taxonomy' => 'class', 'count' => 'number'];
        $relationships = ['object_id' => 'id', 'term_taxonomy_id' => 'id', 'term_order' => 'number'];
        return [
            new self('wp_options', $options, 'option_id', 'option_name', 'autoload'),
            new self('wp_posts', $posts, 'ID', 'ID', 'post_type'),
            new self('wp_postmeta', $meta, 'meta_id', 'post_id', 'meta_key'),
            new self('wp_terms', $terms, 'term_id', 'term_id', 'slug'),
            new self('wp_term_taxonomy', $taxonomy, 'term_taxonomy_id', 'term_taxonomy_id', 'taxonomy'),
            new self(
                'wp_term_relationships',
                $relationships,
                'object_id, term_taxonomy_id',
                'object_id',
                'term_taxonomy_id',
            ),
        ];
    }

    /** @return list<self> */
    private static function createPluginTables(): array
    {
        $sessions = ['session_id' => 'serial', 'session_key' => 'name', 'session_value' => 'text',
            'session_expiry' => 'number'];
        $items = ['id' => 'serial', 'sku' => 'name', 'kind' => 'class', 'price' => 'number', 'note' => 'text'];
        $rates = ['region' => 'name', 'zone' => 'id', 'rate' => 'number', 'since' => 'date'];
        $log = ['id' => 'id', 'line' => 'serial', 'level' => 'class', 'message' => 'text'];
        return [
            new self('wp_woocommerce_sessions', $sessions, 'session_id', 'session_key', 'session_expiry', '(
                session_id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, session_key CHAR(32) NOT NULL UNIQUE,
                session_value LONGTEXT NOT NULL, session_expiry BIGINT UNSIGNED NOT NULL
            ) COLLATE utf8mb4_unicode_520_ci'),
            new self('wp_items', $items, 'id', 'id', 'kind', '(
                id INT AUTO_INCREMENT PRIMARY KEY, sku VARCHAR(40) UNIQUE, kind VARCHAR(20), price DECIMAL(8, 2),
                note BLOB
            ) COLLATE utf8mb4_general_ci'),
            new self('wp_rates', $rates, 'region, zone', 'region', 'zone', '(
                region VARCHAR(40) NOT NULL, zone TINYINT NOT NULL, rate DOUBLE, since DATE, PRIMARY KEY (region, zone)
            ) COLLATE utf8mb4_bin'),
            // `id` is not unique in this table, and a rollback does not undo its writes.
            new self('wp_log', $log, 'line', 'id', 'level', "(
                id INT NOT NULL DEFAULT 1, line INT AUTO_INCREMENT PRIMARY KEY, level VARCHAR(20), message TEXT
            ) ENGINE = MyISAM COLLATE utf8mb4_unicode_ci"),
        ];
    }
}
