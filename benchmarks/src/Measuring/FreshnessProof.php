<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

/** The values of `freshness.proof` in the extension's status. */
enum FreshnessProof: string
{
    case WriteCount = 'write_count';
    case Timestamps = 'timestamps';
    case Follower = 'follower';
    case Disabled = 'disabled';
}
