<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Users;

use mysqli;

/** Generates users with WordPress's default meta rows, a role and a city. All values are derived from the user's id. */
final class UserGenerator
{
    public const FIRST_ID = 2;
    public const CITY_COUNT = 50;

    private const DEFAULTS = [
        'description' => '', 'rich_editing' => 'true', 'syntax_highlighting' => 'true', 'comment_shortcuts' => 'false',
        'admin_color' => 'fresh', 'use_ssl' => '0', 'show_admin_bar_front' => 'true', 'locale' => '',
        'wp_user_level' => '0', 'dismissed_wp_pointers' => '',
    ];

    /** Inserts $count users into $database. Requires MariaDB's sequence tables. */
    public static function insertUsers(mysqli $database, int $count): void
    {
        $sequenceTable = sprintf('seq_%d_to_%d', self::FIRST_ID, self::FIRST_ID + $count - 1);
        $database->query("INSERT INTO wp_users
                (ID, user_login, user_nicename, user_email, display_name, user_registered)
            SELECT seq, LEFT(MD5(seq), 12), LEFT(MD5(seq), 12), CONCAT(seq, '@example.invalid'), CONCAT('User ', seq),
                '2020-01-01' + INTERVAL seq HOUR FROM $sequenceTable");

        // Of a hundred users, two are editors, eight authors, forty subscribers and the rest customers.
        $roles = array_map(
            fn (string $role): string => "'" . serialize([$role => true]) . "'",
            ['editor', 'author', 'subscriber', 'customer'],
        );
        $values = [
            'nickname' => 'LEFT(MD5(seq), 12)',
            'first_name' => "CONCAT('First ', seq)",
            'last_name' => "CONCAT('Last ', seq)",
            'wp_capabilities' => 'ELT(1 + INTERVAL(CRC32(MD5(seq)) % 100, 2, 10, 50), ' . implode(', ', $roles) . ')',
            'city' => "CONCAT('City ', CRC32(SHA1(seq)) % " . self::CITY_COUNT . ')',
        ] + array_map(fn (string $text): string => "'$text'", self::DEFAULTS);
        $keys = "'" . implode("', '", array_keys($values)) . "'";
        $database->query(sprintf(
            'INSERT INTO wp_usermeta (user_id, meta_key, meta_value) SELECT seq, ELT(n, %s), ELT(n, %s)
            FROM %s STRAIGHT_JOIN (SELECT seq AS n FROM seq_1_to_%d) AS key_numbers',
            $keys,
            implode(', ', $values),
            $sequenceTable,
            count($values),
        ));
        $database->query('ANALYZE TABLE wp_users, wp_usermeta');
    }
}
