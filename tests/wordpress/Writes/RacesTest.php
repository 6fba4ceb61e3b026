<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

final class RacesTest extends WordPressTestCase
{
    public static function provideRaces(): array
    {
        $writes = [
            'the API' => fn ($id) => update_post_meta($id, 'a', 'new'),
            'SQL with ids' => fn ($id) => WorkerHelpers::executeSql(
                "DELETE FROM wp_postmeta WHERE post_id = $id",
                "INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES ($id, 'a', 'new')",
            ),
            'SQL without ids' => fn ($id) => WorkerHelpers::executeSql(
                "DELETE FROM wp_postmeta WHERE post_id + 0 = $id",
                "INSERT INTO wp_postmeta (post_id, meta_key, meta_value) SELECT $id + 0, 'a', 'new'",
            ),
        ];
        $races = [];
        foreach ($writes as $name => $write) {
            $races[$name] = [['a' => 'old'], $write];
            $races["$name, on a post with no meta"] = [[], $write];
        }
        return $races;
    }

    #[DataProvider('provideRaces')]
    public function testAWriteInvalidatesAConcurrentFill(array $meta, Closure $write): void
    {
        $id = $this->createPost($meta);
        $reader = $this->startReaderPausedAfterSelect($id);

        $this->evaluateInRequest(fn () => $write($id));

        self::assertSame($meta['a'] ?? '', $reader->resume()->getValue());
        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCached([$id]);
    }

    public function testALateFillDoesNotReplaceANewerOne(): void
    {
        $id = $this->createPost(['a' => 'old']);
        $reader = $this->startReaderPausedAfterSelect($id);
        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'new'));
        $this->warmPosts([$id]);

        $reader->resume();

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAPausedFillWithoutAConcurrentWriteIsStored(): void
    {
        $id = $this->createPost(['a' => 'old']);

        $this->startReaderPausedAfterSelect($id)->resume();

        $this->assertCached([$id]);
    }

    public function testAFlushInvalidatesAConcurrentFill(): void
    {
        // Only the flush may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $id = $this->createPost(['a' => 'old']);
        $reader = $this->startReaderPausedAfterSelect($id);

        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        $this->evaluateInRequest(fn () => shadowmeta_flush());

        $reader->resume();
        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testACommitInvalidatesAConcurrentFill(): void
    {
        $id = $this->createPost(['a' => 'old']);
        $writer = $this->startWorker();
        $writer->executeSql('START TRANSACTION', "UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        $reader = $this->startReaderPausedAfterSelect($id);

        $writer->executeSql('COMMIT');

        self::assertSame('old', $reader->resume()->getValue());
        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAReentrantWriteInvalidatesTheFill(): void
    {
        $id = $this->createPost(['a' => 'old']);

        $this->evaluateInRequest(function () use ($id) {
            $sql = "UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id";
            WorkerHelpers::runAfterNextMetaSelect(fn () => WorkerHelpers::connectMysqli()->query($sql));
            get_post_meta($id);
        });

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAnAsynchronousWriteIsVisibleBeforeItsResultIsFetched(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);

        $this->startWorker()->evaluate(function () use ($id) {
            $GLOBALS['connection'] = WorkerHelpers::connectMysqli();
            $sql = "UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id";
            $GLOBALS['connection']->query($sql, MYSQLI_ASYNC);
        });

        self::waitUntil(
            fn (): bool => $this->readMetaValue($id, 'a', $this->getStockPhp()) === 'new',
            'the server has written',
        );
        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testADelayedStatementOfABatchInvalidates(): void
    {
        // A batch counts as an external write, so the proof would mask a missing local invalidation.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $id = $this->createCachedPost(['a' => 'old']);
        $this->getExternalConnection()->query("DO GET_LOCK('gate $id', 0)");
        $this->startWorker()->evaluate(function () use ($id) {
            $GLOBALS['connection'] = WorkerHelpers::connectMysqli();
            $GLOBALS['connection']->multi_query(
                "DO 1; DO GET_LOCK('gate $id', 60); UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id",
            );
        });
        self::assertSame('old', $this->readMetaValue($id, 'a'));

        $this->getExternalConnection()->query("DO RELEASE_LOCK('gate $id')");

        self::waitUntil(
            fn (): bool => $this->readMetaValue($id, 'a', $this->getStockPhp()) === 'new',
            'the server has written',
        );
        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    private function startReaderPausedAfterSelect(int $id): Worker
    {
        $reader = $this->startWorker();
        $reader->runUntilPause(function () use ($id) {
            WorkerHelpers::runAfterNextMetaSelect(WorkerHelpers::waitForResume(...));
            return get_post_meta($id, 'a', true);
        });
        return $reader;
    }
}
