<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** The cases in which a request sees a commit that finished after the request began. */
final class RunningRequestTest extends FreshnessTestCase
{
    private const SELECT = 'SELECT post_title FROM wp_posts WHERE ID = 1';
    private const UPDATE = "UPDATE wp_posts SET post_title = 'new' WHERE ID = 1";

    private static function makeRead(): Closure
    {
        $sql = self::SELECT;
        return fn () => $GLOBALS['wpdb']->get_var($sql);
    }

    /** @return array<string, array{0: Closure, 1?: float}> */
    public static function provideStepsThatRequireAProof(): array
    {
        return [
            'waiting for 250 ms' => [fn () => null, 0.25],
            'wp_cache_flush()' => [fn () => wp_cache_flush()],
            'GET_LOCK()' => [fn () => WorkerHelpers::executeSql("SELECT GET_LOCK('queue', 0)")],
        ];
    }

    #[DataProvider('provideStepsThatRequireAProof')]
    public function testACommitIsVisibleAfterAStepThatRequiresAProof(Closure $step, float $waitSeconds = 0.0): void
    {
        [$worker, $read] = [$this->startWorker(), self::makeRead()];
        self::assertSame('Hello world!', $this->waitUntilServed($read, $worker));

        $this->executeExternally(self::UPDATE);
        if ($waitSeconds > 0) {
            $this->advanceClock($waitSeconds);
        }

        self::assertSame('new', $worker->evaluate(fn () => [$step(), $read()][1]));
    }

    public function testTheNextHolderOfALockRowReadsThePreviousHoldersCommit(): void
    {
        [$worker, $read] = [$this->startWorker(), self::makeRead()];
        $this->waitUntilServed($read, $worker);
        // A write requires a new proof only on a server that has had an external write.
        $this->executeExternally("INSERT INTO wp_options (option_name, option_value) VALUES ('queue.lock', 'theirs')");
        $this->waitUntilObserved(
            $read,
            static fn (array $observation): bool => $observation['is_served']
                && $observation['freshness']['last_external_write'] !== null,
            'the read is served after an external write',
            $worker,
        );

        $this->executeExternally(self::UPDATE, "DELETE FROM wp_options WHERE option_name = 'queue.lock'");

        $acquire = "INSERT IGNORE INTO wp_options (option_name, option_value) VALUES ('queue.lock', 'ours')";
        self::assertSame([1, 'new'], $worker->evaluate(fn () => [$GLOBALS['wpdb']->query($acquire), $read()]));
    }

    public function testNoStaleValueIsCopiedIntoAPersistentObjectCache(): void
    {
        $id = $this->createPost(['color' => 'red']);
        $cachedSite = $this->environment->createVariant(
            $this->site,
            ['CACHE_FILE' => $this->environment->sandbox->allocatePath('object-cache')],
        );
        $cachedSite->writeFile(
            'wp-content/object-cache.php',
            Files::read(__DIR__ . '/../DropIns/files/object-cache.php'),
        );
        $read = fn () => [
            get_post($id)->post_title,
            get_posts(['meta_key' => 'color', 'meta_value' => 'red', 'fields' => 'ids']),
        ];
        $worker = $this->startWorker(site: $cachedSite);
        self::assertSame(['A post', [$id]], $this->waitUntilServed($read));
        // This gives the worker a proof from just before the commit.
        $search = fn () => $GLOBALS['wpdb']->get_col("SELECT p.ID FROM wp_posts p
            JOIN wp_postmeta m ON m.post_id = p.ID WHERE m.meta_key = 'color' GROUP BY p.ID ORDER BY p.ID");
        self::assertSame(["$id"], $this->waitUntilServed($search, $worker));

        $this->executeExternally(
            "UPDATE wp_posts SET post_title = 'new' WHERE ID = $id",
            "UPDATE wp_postmeta SET meta_value = 'blue' WHERE post_id = $id",
        );
        $worker->evaluate($read);
        $worker->finish();

        $readCopy = fn () => [wp_cache_get($id, 'posts')->post_title, ...$read()];
        self::assertSame(['new', 'new', []], $this->runExternalRequest($readCopy, $cachedSite));
    }
}
