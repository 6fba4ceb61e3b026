<?php

declare(strict_types=1);

namespace Shadowmeta\Tests;

use PHPUnit\Framework\Assert;
use RuntimeException;
use Shadowmeta\Sandbox\UnknownWordPress;

/**
 * Distributes the test classes over several PHPUnit processes. Each process iterates over all classes and runs those
 * that it claims first, which balances the load without timing data. A claim is a directory in SHADOWMETA_CLAIMS. It
 * contains a file named after SHADOWMETA_SHARD, so that scripts/test counts a class only in the shard that ran it.
 */
final class Shard
{
    /**
     * Patterns of the class names that the second run, on an unknown WordPress, omits unless ALL_CLASSES is 1, each
     * with the reason. The runs differ only in the code that reads meta and options, which these classes do not test.
     */
    private const OMITTED_FROM_SECOND_RUN = [
        'Command/(DisabledFunctions|Freshness|Launch|PageBenchmark|Results|ShadowCommands'
            . '|Statistics|SystemUser|WebCheck)'
            => 'they test how the command starts, and what it prints of the status',
        'Plugin/(AdminPage|Hooks)' => 'they test how the plugin shows the status',
        'Queries/(Audit|Columns|Comparisons|Differential|Fallbacks|Freshness|Paging|Rewrites|SqlFormatting|Ties)'
            => 'the index sees only SQL, which is the same in both runs',
        'Joins/(Admission|AdmissionUnderLoad|Differential|Inexact|Maintenance|Served|Sweep)'
            => 'the index sees only SQL, which is the same in both runs',
        'Results/(Differential|Invalidation|ManyTables|Uncacheable)' => 'they send their own SQL to the result cache',
        'Shadow/(Differential|Dump|Indexes|Migration|OrphanedObjects|TriggerFailures)'
            => 'triggers and SQL maintain and query the shadow tables',
        'Follower/(Barrier|Events|Index|Replicas|Results)' => 'they test the follower, which is a process without PHP',
        'Freshness/(Maintenance|ReadModifyWrite|Shop|SideEffects|SoleWriter)'
            => 'they test the proofs, which run below WordPress',
        'Failures/(Capacity|ObsoleteFiles|Path|Settings)' => 'they test the files in shared memory',
        'ObjectCache/(Concurrency|Switch|Users)' => 'they test the claim and shared memory, which no hook reaches',
        'Identity/Users' => 'it tests which system user may open those files',
        'Sandbox/CleanUp' => 'it tests the sandbox',
    ];

    /** Skips $class if it is omitted or another shard has claimed it. Does nothing in a run without shards. */
    public static function claimOrSkipClass(string $class): void
    {
        $claimDirectory = getenv('SHADOWMETA_CLAIMS');
        if ($claimDirectory === false) {
            return;
        }
        if (self::isOmitted($class)) {
            Assert::markTestSkipped('Omitted from the run on an unknown WordPress');
        }
        $claimPath = "$claimDirectory/$class";
        if (!@mkdir($claimPath)) {
            is_dir($claimPath) || throw new RuntimeException("Cannot create the directory $claimPath");
            Assert::markTestSkipped('Claimed by another shard');
        }
        touch("$claimPath/" . getenv('SHADOWMETA_SHARD'));
    }

    private static function isOmitted(string $class): bool
    {
        $path = strtr($class, '\\', '/');
        $matches = static fn (string $pattern): bool => preg_match("~/{$pattern}Test$~", $path) === 1;
        return UnknownWordPress::isRequested() && getenv('ALL_CLASSES') !== '1'
            && array_filter(array_keys(self::OMITTED_FROM_SECOND_RUN), $matches) !== [];
    }
}
