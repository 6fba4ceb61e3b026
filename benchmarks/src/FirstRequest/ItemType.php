<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\FirstRequest;

use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;

/** The kind of item that a request reads many of. Items are numbered from 2, since blog 1 is the main blog. */
enum ItemType: string
{
    case Tables = 'tables';
    case Blogs = 'blogs';

    /** A blog's tables besides its options. They are not read, and only make the database as large as a network's. */
    private const UNREAD_TABLES = [
        'posts', 'postmeta', 'comments', 'commentmeta', 'terms', 'termmeta', 'term_taxonomy', 'term_relationships',
        'links',
    ];

    /** Adds $count tables or blogs to $site. */
    public function populateSite(Site $site, Php $php, int $count): void
    {
        if ($this === self::Blogs) {
            $site->writeConfig($site->installNetwork($php));
        }
        $database = $site->connect();
        $database->query("SET sql_mode = ''");
        foreach (range(2, $count + 1) as $number) {
            array_map($database->query(...), $this->listStatements($number));
        }
    }

    /** Returns a PHP expression that reads one value from the table or blog $number. */
    public function getReadExpression(): string
    {
        return match ($this) {
            self::Tables => '$wpdb->get_var("SELECT value FROM wp_table$number WHERE id = 1")',
            self::Blogs => 'get_blog_option($number, "blogname")',
        };
    }

    /** @return list<string> the statements that create the table or blog $number */
    private function listStatements(int $number): array
    {
        if ($this === self::Tables) {
            return ["CREATE TABLE wp_table$number (id INT PRIMARY KEY, value INT) SELECT 1 id, $number value"];
        }
        $prefix = "wp_{$number}_";
        $createUnread = fn (string $name): string => "CREATE TABLE $prefix$name (id INT) ENGINE=MyISAM";

        return [
            "INSERT INTO wp_blogs (blog_id, site_id, domain, path) VALUES ($number, 1, '127.0.0.1', '/$number/')",
            "CREATE TABLE {$prefix}options LIKE wp_options",
            "INSERT INTO {$prefix}options SELECT * FROM wp_options WHERE option_name NOT LIKE '%transient%'",
            "UPDATE {$prefix}options SET option_name = '{$prefix}user_roles' WHERE option_name = 'wp_user_roles'",
            "UPDATE {$prefix}options SET option_value = 'Blog $number' WHERE option_name = 'blogname'",
            ...array_map($createUnread, self::UNREAD_TABLES),
        ];
    }
}
