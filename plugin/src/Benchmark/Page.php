<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

use Shadowmeta\Cache\Database;
use Shadowmeta\Console\UsageError;

/** A URL of the current site, split into the components of a request. No component can contain a line break. */
final class Page
{
    /** @param string $target the path and the query string */
    private function __construct(
        public readonly string $scheme,
        public readonly string $host,
        public readonly string $target,
    ) {
    }

    /**
     * Parses $url, which is a URL of this site or an absolute path on its host.
     *
     * @throws UsageError if $url is neither
     */
    public static function fromUrl(string $url): self
    {
        return self::parseUrl($url) ?? throw new UsageError(
            '--page must be a path such as /shop/, or an address under ' . home_url('/') . ", not \"$url\".",
        );
    }

    /**
     * Returns the home page and, for $type, its archive, largest term, newest post and a search. If $type is null or
     * not viewable, uses the most common public post type.
     *
     * @return list<self>
     */
    public static function findTypicalPages(?string $type): array
    {
        $type = $type !== null && is_post_type_viewable($type) ? $type : self::findMostCommonType();
        $newestPostQuery = ['post_type' => $type, 'numberposts' => 1, 'orderby' => 'ID', 'has_password' => false];
        $post = get_posts($newestPostQuery)[0] ?? null;
        $searchTerm = preg_match('/\p{L}{3,}/u', $post->post_title ?? '', $match) === 1 ? $match[0] : null;
        $searchQuery = ['s' => $searchTerm] + ($type === 'post' || $type === 'page' ? [] : ['post_type' => $type]);
        $urls = [
            home_url('/'),
            get_post_type_archive_link($type),
            self::findLargestTermUrl($type),
            $post === null ? null : get_permalink($post),
            $searchTerm === null ? null : home_url('/?' . http_build_query($searchQuery)),
        ];
        $pages = array_filter(array_map(self::parseUrl(...), array_filter($urls, is_string(...))));
        return array_values(array_column($pages, null, 'target'));
    }

    private static function parseUrl(string $url): ?self
    {
        $encode = static fn (array $match): string => rawurlencode($match[0]);
        $parts = parse_url((string) preg_replace_callback('/[^\x21-\x7e]/', $encode, trim($url)));
        $home = parse_url(home_url()) ?: [];
        $host = $home['host'] ?? 'localhost';
        if ($parts === false || strcasecmp($parts['host'] ?? $host, $host) !== 0) {
            return null;
        }
        $path = $parts['path'] ?? (isset($parts['host']) ? '/' : '');
        return !str_starts_with($path, '/') ? null : new self(
            $home['scheme'] ?? 'http',
            $host . (isset($home['port']) ? ":$home[port]" : ''),
            $path . (isset($parts['query']) ? "?$parts[query]" : ''),
        );
    }

    private static function findMostCommonType(): string
    {
        $posts = Database::getWpdb()->posts;
        $types = array_column(Database::fetchRows(
            "SELECT post_type FROM $posts WHERE post_status = 'publish' GROUP BY post_type"
            . " ORDER BY COUNT(*) DESC, post_type = 'page', post_type",
        ), 'post_type');
        return (string) (current(array_filter(array_filter($types), is_post_type_viewable(...))) ?: 'post');
    }

    private static function findLargestTermUrl(string $type): ?string
    {
        $taxonomies = array_values(array_filter(get_object_taxonomies($type), is_taxonomy_viewable(...)));
        $largestTermQuery = ['taxonomy' => $taxonomies, 'orderby' => 'count', 'order' => 'DESC', 'number' => 1];
        // With `hierarchical`, WordPress would cache the hierarchy in an option.
        $terms = $taxonomies === [] ? [] : get_terms($largestTermQuery + ['hierarchical' => false]);
        $termUrl = is_array($terms) && $terms !== [] ? get_term_link(current($terms)) : null;
        return is_string($termUrl) ? $termUrl : null;
    }
}
