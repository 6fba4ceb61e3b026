<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\ObjectCache;

use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** A command line runs under another system user than the one whose segment holds the values. */
#[Group('root')]
final class UsersTest extends ObjectCacheTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    private const NAMES = ['set', 'deleted', 'retained'];

    private Php $deployUserPhp;

    protected function setUp(): void
    {
        parent::setUp();
        $this->deployUserPhp = $this->environment->addFileCache($this->getPlainPhp()->asUser('nobody'));
        $this->waitUntilPersistent();
        $names = self::NAMES;
        $set = fn ($name) => [wp_cache_set($name, 'old', 'plugin'), set_transient($name, 'old')];
        $this->evaluateInRequest(fn () => array_map($set, $names));
    }

    /** Runs $code on the other user's command line. */
    private function runCommand(\Closure $code): void
    {
        $worker = $this->startWorker($this->deployUserPhp);
        self::assertSame('other_user', $worker->runClosure($code)->status['object_cache']['reason']);
        $worker->finish();
    }

    /** @return array{list<mixed>, list<mixed>} the owner's values and transients */
    private function readAll(): array
    {
        $names = self::NAMES;
        return $this->evaluateInRequest(
            fn () => [array_values(wp_cache_get_multiple($names, 'plugin')), array_map(get_transient(...), $names)],
        );
    }

    public function testASetOrDeleteInvalidatesOnlyThatKey(): void
    {
        $this->runCommand(fn () => [
            [wp_cache_set('set', 'new', 'plugin'), wp_cache_delete('deleted', 'plugin')],
            [set_transient('set', 'new', 60), delete_transient('deleted')],
        ]);

        self::assertSame([[false, false, 'old'], ['new', false, 'old']], $this->readAll());
    }

    public function testAWriteInvalidatesTheGroupsAndRetainsTheTransients(): void
    {
        $this->runCommand(fn () => [get_transient('retained'), wp_cache_get('retained', 'plugin')]);
        self::assertSame([['old', 'old', 'old'], ['old', 'old', 'old']], $this->readAll());

        $this->runCommand(fn () => update_option('counter', microtime()));

        self::assertSame([[false, false, false], ['old', 'old', 'old']], $this->readAll());
    }

    public function testADeletionOfTransientsByPatternInvalidatesThemUnlessItIsOfTheExpiredOnes(): void
    {
        $this->runCommand(fn () => delete_expired_transients());
        self::assertSame(['old', 'old', 'old'], $this->readAll()[1]);

        $this->runCommand(
            fn () => WorkerHelpers::executeSql("DELETE FROM wp_options WHERE option_name LIKE '\\_transient\\_%'"),
        );

        self::assertSame([false, false, false], $this->readAll()[1]);
    }

    public function testAFlushInvalidatesAll(): void
    {
        $this->runCommand(fn () => wp_cache_flush());

        self::assertSame([[false, false, false], [false, false, false]], $this->readAll());
    }

    public function testNoValueReturnsWhenTheOtherUsersFilesAreDeleted(): void
    {
        $this->runCommand(fn () => wp_cache_delete('deleted', 'plugin'));

        array_map(unlink(...), glob("$this->shmPath/*-" . posix_getpwnam('nobody')['uid'] . '{-*,}.*', GLOB_BRACE));
        $this->advanceClock(1);

        self::assertFalse($this->readValue('deleted'));
    }
}
