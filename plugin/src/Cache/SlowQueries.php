<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

/** The current blog's slow statements, prepared for display. */
final class SlowQueries
{
    /** @return list<array<string, mixed>> shadowmeta_slow_queries() plus `why`, by descending total duration */
    public static function getAll(): array
    {
        $addExplanation = static fn (array $item): array => $item
            + ['why' => Reasons::describeIndexReason($item['reason'])];
        $queries = array_map($addExplanation, shadowmeta_slow_queries());
        usort($queries, static fn (array $a, array $b): int => $b['total_seconds'] <=> $a['total_seconds']);
        return $queries;
    }

    /**
     * Returns the slow statements that the administrator of one blog of a network may see. A blog's requests also read
     * the network's users and other blogs' tables, and the network's admin screens run on the main blog.
     *
     * @return list<array<string, mixed>>
     */
    public static function getForCurrentBlog(): array
    {
        $isBlogQuery = static fn (array $item): bool => !str_contains($item['path'], '/wp-admin/network/')
            && self::referencesOnlyBlogTables("$item[sql] $item[detail]");
        return array_values(array_filter(self::getAll(), $isBlogQuery));
    }

    /** Treats any word in $sql with the network's table prefix as a table name, which errs towards hiding it. */
    private static function referencesOnlyBlogTables(string $sql): bool
    {
        $wpdb = Database::getWpdb();
        $basePrefix = preg_quote((string) $wpdb->base_prefix, '/');
        $globalTables = array_map(
            static fn (string $table): string => preg_quote($table, '/'),
            $wpdb->tables('global'),
        );
        $otherBlogPattern = $wpdb->prefix === $wpdb->base_prefix
            ? $basePrefix . '\d+_\w'
            : "$basePrefix(?!" . get_current_blog_id() . '_)\w';
        // A word directly after a quote is a string literal, such as 'wp_template'.
        return preg_match("/(?<![\\w'])(?:$otherBlogPattern|(?:" . implode('|', $globalTables) . ')\b)/i', $sql) === 0;
    }
}
