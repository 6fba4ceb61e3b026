<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Cache\NumberFormatter;

/** Checks that the segment is large enough for the site's working set. */
final class MemoryCheck implements Check
{
    /** Some eviction is harmless: a crawler reads posts that are not read again. */
    private const MAX_EVICTIONS_PER_READ = 0.1;

    public function runCheck(array $status): iterable
    {
        if ($status['memory_size'] === 0) {
            return;
        }
        $size = NumberFormatter::formatBytes($status['memory_size']);
        $readCount = $status['hits'] + $status['misses'];
        $resizeAdvice = 'Set shadowmeta.shm_size=' . NumberFormatter::formatShmSize(2 * $status['memory_size']);
        yield $status['evictions'] > self::MAX_EVICTIONS_PER_READ * $readCount
            ? Finding::createWarning(
                'memory',
                number_format($status['evictions']) . " entries were evicted from $size in " . number_format($readCount)
                    . ' reads. The hit rate is ' . NumberFormatter::formatPercentage($status['hits'], $readCount) . '.',
                "$resizeAdvice, or narrow shadowmeta.post_types.",
            )
            : Finding::createOk(
                'memory',
                NumberFormatter::formatBytes($status['memory_used']) . " of $size is in use, after "
                    . number_format($status['evictions']) . ' evictions.',
            );
        if ($status['oversized'] > 0) {
            yield Finding::createWarning(
                'memory',
                number_format($status['oversized']) . ' reads were of objects too large to cache (max_entity_size is '
                    . ini_get('shadowmeta.max_entity_size') . ').',
                "PHP's error log names the object, its size and the setting to raise.",
            );
        }
        $tooLargeCount = $status['query_reasons']['too_large'] ?? 0;
        if ($tooLargeCount > 0) {
            yield Finding::createWarning(
                'memory',
                number_format($tooLargeCount) . ' meta queries needed more memory than the index has.',
                "$resizeAdvice. `shadowmeta explain` says what a query lacks.",
            );
        }
    }
}
