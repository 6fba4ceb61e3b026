<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

use Shadowmeta\Cache\Database;
use Shadowmeta\Cache\ObjectSelection;
use Shadowmeta\Console\Failure;

/** The benchmark's input: the site's newest posts and their most common meta key. */
final class Plan
{
    private const POST_COUNT = 400;

    /** @param non-empty-list<int> $ids */
    private function __construct(
        public readonly array $ids,
        public readonly string $type,
        public readonly string $key,
        public readonly string $value,
    ) {
    }

    /**
     * Selects the posts, the meta key and a sample value. Throws Failure if the site has too little data.
     *
     * @param ?string $type null for the post type with the most published posts
     * @param ?string $key null for the most common meta key
     */
    public static function fromSite(?string $type, ?string $key): self
    {
        $wpdb = Database::getWpdb();
        $servedTypes = ObjectSelection::getServedTypes();
        $type ??= (string) (Database::fetchRows(
            "SELECT post_type FROM $wpdb->posts WHERE post_status = 'publish'"
            . ($servedTypes === [] ? '' : ' AND post_type IN (' . Database::quoteList($servedTypes) . ')')
            . ' GROUP BY post_type ORDER BY COUNT(*) DESC, post_type LIMIT 1',
        )[0]['post_type'] ?? 'post');
        $ids = array_merge(
            ...ObjectSelection::fromPostTypes([$type])->iterateBatches(self::POST_COUNT, self::POST_COUNT),
        );
        if (count($ids) < 2) {
            throw new Failure("There are too few posts of the type \"$type\" to measure.");
        }
        // Among equally common keys, prefer the one with the most distinct values.
        $row = Database::fetchRows(
            "SELECT meta_key, MAX(meta_value) AS sample FROM $wpdb->postmeta WHERE post_id IN (" . implode(',', $ids)
            . ') AND LENGTH(meta_value) BETWEEN 1 AND 64 AND meta_key '
            . ($key === null ? "<> ''" : '= ' . Database::quoteList([$key]))
            . ' GROUP BY meta_key ORDER BY COUNT(*) DESC, COUNT(DISTINCT meta_value) DESC, meta_key LIMIT 1',
        )[0] ?? throw new Failure(
            "The newest posts of the type \"$type\" have no short values" . ($key === null ? '.' : " for \"$key\"."),
        );
        return new self($ids, $type, (string) $row['meta_key'], (string) $row['sample']);
    }
}
