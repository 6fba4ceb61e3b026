<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Cache\Extension;
use Shadowmeta\Cache\NumberFormatter;
use Shadowmeta\Cache\ObjectSelection;
use Shadowmeta\Cache\ProofWait;
use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Console\UsageError;
use Shadowmeta\Host\WebUsers;

final class WarmCommand extends Command
{
    private const BATCH_SIZE = 200;

    public function getSummary(): string
    {
        return "Load a site's meta into shared memory, the newest posts first";
    }

    public function getDescription(): string
    {
        return 'It stops, and exits with 1, once the segment is full.';
    }

    public function getOptions(): array
    {
        return [
            Option::createWithValue('type', 'TYPES', 'Only these post types, such as product,page'),
            Option::createFlag('all', 'Terms, users and comments too'),
            Option::createWithValue('limit', 'COUNT', 'At most this many objects of each kind'),
        ];
    }

    public function run(Input $input, Output $output): ExitCode
    {
        $limit = $input->getInteger('limit', PHP_INT_MAX);
        $selections = [
            $this->selectPosts($input->getList('type')),
            ...($input->hasFlag('all') ? ObjectSelection::getNonPostSelections() : []),
        ];
        $output->printNote(WebUsers::getMismatchWarning());
        ProofWait::waitUntilSettled();
        $before = Extension::requireActiveStatus();
        $counts = array_map(
            static fn (ObjectSelection $selection): int => min($limit, $selection->countObjects()),
            $selections,
        );

        $progress = $output->createProgressBar('Warming', array_sum($counts));
        // Otherwise the object cache of this process would hold a copy of all the meta.
        wp_suspend_cache_addition(true);
        $readCount = 0;
        $after = $before;
        foreach ($selections as $selection) {
            foreach ($selection->iterateBatches(self::BATCH_SIZE, $limit) as $ids) {
                update_meta_cache($selection->metaType, $ids);
                $progress->setProgress($readCount += count($ids));
                $after = shadowmeta_status();
                if ($after['evictions'] > $before['evictions']) {
                    break 2;
                }
            }
        }
        $progress->endLine();

        $result = [
            'objects' => array_sum($counts),
            'read' => $readCount,
            'stored' => $after['request']['stores'] - $before['request']['stores'],
            'bypassed' => self::countBypassedReads($after) - self::countBypassedReads($before),
            'full' => $after['evictions'] > $before['evictions'],
            'memory_used' => $after['memory_used'],
            'memory_size' => $after['memory_size'],
        ];
        $output->printResult($result, fn () => $this->printSummary($result, $output));
        if ($result['bypassed'] > 0) {
            $output->printNote(
                'Some objects could not be proved fresh, and were not stored. `shadowmeta doctor` says why.',
            );
        }
        return $result['full'] ? ExitCode::CheckFailed : ExitCode::Success;
    }

    /** @param array<string, mixed> $status */
    private static function countBypassedReads(array $status): int
    {
        return $status['request']['freshness']['bypassed_reads'] ?? 0;
    }

    /** @param list<string> $types */
    private function selectPosts(array $types): ObjectSelection
    {
        $servedTypes = ObjectSelection::getServedTypes();
        foreach ($types as $type) {
            if (!post_type_exists($type) && ObjectSelection::fromPostTypes([$type])->countObjects() === 0) {
                throw UsageError::fromUnknownName('post type', $type, array_keys(get_post_types()));
            }
            if ($servedTypes !== [] && !in_array($type, $servedTypes, true)) {
                throw new UsageError("shadowmeta.post_types excludes \"$type\".");
            }
        }
        return ObjectSelection::fromPostTypes($types ?: $servedTypes);
    }

    /** @param array<string, mixed> $result */
    private function printSummary(array $result, Output $output): void
    {
        $output->printLine(sprintf(
            'Read %s of %s objects and stored %s. %s of %s is in use.',
            number_format($result['read']),
            number_format($result['objects']),
            number_format($result['stored']),
            NumberFormatter::formatBytes($result['memory_used']),
            NumberFormatter::formatBytes($result['memory_size']),
        ));
        if ($result['full']) {
            $requiredSize = NumberFormatter::formatShmSize(
                1.25 * $result['memory_size'] * $result['objects'] / $result['read'],
            );
            $output->printLine(
                "The segment is full. At this rate, all of them need shadowmeta.shm_size=$requiredSize.",
            );
        }
    }
}
