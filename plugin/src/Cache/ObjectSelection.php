<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

use Generator;
use Shadowmeta\Host\Settings;

/** The objects of one meta type whose meta is worth preloading. */
final class ObjectSelection
{
    private function __construct(
        public readonly string $metaType,
        private readonly string $table,
        private readonly string $idColumn,
        private readonly string $condition = 'TRUE',
    ) {
    }

    /**
     * Selects the posts of $types, except trashed posts and auto-drafts.
     *
     * @param list<string> $types empty for all types except revisions
     */
    public static function fromPostTypes(array $types): self
    {
        $typeCondition = $types === []
            ? "post_type <> 'revision'"
            : 'post_type IN (' . Database::quoteList($types) . ')';
        $condition = "$typeCondition AND post_status NOT IN ('trash', 'auto-draft')";
        return new self('post', Database::getWpdb()->posts, 'ID', $condition);
    }

    /** @return list<self> terms, users and approved comments */
    public static function getNonPostSelections(): array
    {
        $wpdb = Database::getWpdb();
        return [
            new self('term', $wpdb->terms, 'term_id'),
            new self('user', $wpdb->users, 'ID'),
            new self('comment', $wpdb->comments, 'comment_ID', "comment_approved = '1'"),
        ];
    }

    /** @return list<string> the post types in shadowmeta.post_types; empty if it does not restrict them */
    public static function getServedTypes(): array
    {
        return Settings::getPostTypes();
    }

    public function countObjects(): int
    {
        return Database::fetchIntegers("SELECT COUNT(*) FROM `$this->table` WHERE $this->condition")[0];
    }

    /**
     * Yields up to $limit object ids in descending order, $batchSize at a time.
     *
     * @return Generator<non-empty-list<int>>
     */
    public function iterateBatches(int $batchSize, int $limit = PHP_INT_MAX): Generator
    {
        for ($upperBound = PHP_INT_MAX; $limit > 0; $limit -= count($ids), $upperBound = min($ids)) {
            $ids = Database::fetchIntegers(
                "SELECT $this->idColumn FROM `$this->table` WHERE $this->condition AND $this->idColumn < $upperBound"
                . " ORDER BY $this->idColumn DESC LIMIT " . min($batchSize, $limit),
            );
            if ($ids === []) {
                return;
            }
            yield $ids;
        }
    }
}
