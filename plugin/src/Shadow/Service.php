<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use wpdb;

/** Base class of the shadow table services. Holds one site's connection, names and catalog. */
abstract class Service
{
    protected readonly Database $database;
    protected readonly Names $names;
    protected readonly Catalog $catalog;

    public function __construct(protected readonly wpdb $wpdb)
    {
        $this->database = new Database($wpdb);
        $this->names = new Names($wpdb->prefix);
        $this->catalog = new Catalog($this->database, $this->names);
    }

    /** Returns the FROM and WHERE clauses that select the posts that belong in the tables of $type. */
    protected function buildPostsClause(string $type): string
    {
        return "FROM `{$this->names->posts}`
            WHERE post_type = {$this->database->quoteString($type)} AND post_status <> 'auto-draft'";
    }

    /**
     * Counts the posts of $type and those that $entry records as migrated. Reads one index of the posts table, whereas
     * counting the documents would read all of them.
     *
     * @return array{migrated: int, posts: int}
     */
    protected function countPosts(string $type, ?CatalogEntry $entry): array
    {
        $migratedCondition = $entry?->state === 'ready' ? 'TRUE' : 'ID <= ' . ($entry->migratedTo ?? 0);
        [$row] = $this->database->fetchRows(
            "SELECT SUM($migratedCondition) AS migrated, COUNT(*) AS posts {$this->buildPostsClause($type)}",
        );

        return ['migrated' => (int) $row['migrated'], 'posts' => (int) $row['posts']];
    }

    /** @return list<int> up to $count ids of posts of $type that are greater than $afterId, in ascending order */
    protected function fetchNextPostIds(string $type, int $afterId, int $count): array
    {
        return $this->database->fetchIntegers(
            "SELECT ID {$this->buildPostsClause($type)} AND ID > $afterId ORDER BY ID LIMIT $count",
        );
    }

    /** Returns the reason why the tables of $entry cannot be trusted, or null if they are valid. */
    protected function detectDamage(CatalogEntry $entry): ?string
    {
        // The value indexes are being built, or were when a migration was interrupted.
        $isIndexing = $entry->state === 'building'
            && SchemaFingerprint::isPending($entry->fingerprint, SchemaFingerprint::LOOKUP_FIELDS);
        if (
            $isIndexing && SchemaFingerprint::markPending(
                shadowmeta_shadow_seal($entry->table),
                SchemaFingerprint::LOOKUP_FIELDS,
            ) === $entry->fingerprint
        ) {
            return null;
        }

        return shadowmeta_shadow_damage($entry->type);
    }
}
