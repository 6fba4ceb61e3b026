<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

/** A read that returned an older version than had been committed before its request, or a rolled-back one. */
final class Miss
{
    public function __construct(
        public readonly Register $register,
        public readonly int $committedVersion,
        public readonly int $readVersion,
        public readonly string $tier,
        public readonly string $proof,
        public readonly string $readerName,
    ) {
    }
}
