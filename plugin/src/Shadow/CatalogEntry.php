<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/** One post type's row in the catalog. */
final class CatalogEntry
{
    /**
     * @param list<string> $indexedKeys
     * @param string $state building, ready or broken
     * @param int $migratedTo every post up to this id has been copied
     */
    public function __construct(
        public readonly string $type,
        public readonly string $table,
        public readonly Driver $driver,
        public readonly array $indexedKeys,
        public readonly string $state = 'building',
        public readonly int $migratedTo = 0,
        public readonly string $fingerprint = '',
    ) {
    }
}
