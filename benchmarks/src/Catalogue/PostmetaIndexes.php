<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

/** The set of indexes on wp_postmeta. */
enum PostmetaIndexes: string
{
    case Stock = 'stock';
    /** The indexes of the Index WP MySQL For Speed plugin. */
    case Tuned = 'tuned';

    /** Returns the ALTER TABLE clauses that create the indexes on a table that has only WordPress's primary key. */
    public function getAlterClauses(): string
    {
        return match ($this) {
            self::Stock => 'ADD KEY post_id (post_id), ADD KEY meta_key (meta_key(191))',
            self::Tuned => <<<'SQL'
                MODIFY meta_key varchar(255) NOT NULL,
                DROP PRIMARY KEY,
                ADD PRIMARY KEY (post_id, meta_key, meta_id),
                ADD UNIQUE KEY meta_id (meta_id),
                ADD KEY meta_key (meta_key, meta_value(32), post_id, meta_id),
                ADD KEY meta_value (meta_value(32), meta_id)
                SQL,
        };
    }
}
