<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Failures;

use Fiber;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\Remote\ReentrancyInjector;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Arbitrary PHP code may run between two steps of the extension. These tests inject it under AddressSanitizer. */
final class ReentrancyInjectionTest extends WordPressTestCase
{
    private static string $extension;

    protected function setUp(): void
    {
        parent::setUp();
        // A priming request under AddressSanitizer is slow; see waitForWriteCountProof().
        $this->disablePriming();
        $sandbox = $this->environment->sandbox;
        self::$extension ??= trim($sandbox->runCommand([dirname(__DIR__, 3) . '/scripts/build', '--asan']));
        $buildDirectory = dirname(self::$extension);
        $this->php = Php::createStock($sandbox)
            ->withExtension(self::$extension, $this->shmPath)
            ->withIni(['shadowmeta.shm_size' => '16M'])
            ->withWrapper(
                'env',
                'USE_ZEND_ALLOC=0',
                "LD_PRELOAD=$buildDirectory/preload.so $buildDirectory/libasan.so",
                'ASAN_OPTIONS=detect_leaks=0:verify_asan_link_order=0:malloc_context_size=8',
            );
    }

    public function testReadsMatchStockUnderInjectedReentrancy(): void
    {
        $object = sprintf('O:%d:"%s":0:{}', strlen(ReentrancyInjector::class), ReentrancyInjector::class);
        $ids = array_map(fn (int $n): int => $this->createPost([
            'count' => '0',
            'text' => "text $n",
            'list' => serialize([$n, ['nested']]),
            'object' => $object,
            'broken' => 'a:2:{i:0;i:1;}',
        ]), range(1, 4));
        $this->waitForWriteCountProof();
        $seed = (int) (getenv('INTERRUPTION_SEED') ?: 1);
        $roundCount = (int) (getenv('INTERRUPTION_ROUNDS') ?: 150);
        $file = "{$this->environment->closureSerializer->directory}/ReentrancyInjector.php";
        $runInjector = fn (int $roundCount) => (require $file)
            ? ReentrancyInjector::runRounds($ids, $seed, $roundCount)
            : null;

        $stock = $this->startWorker($this->getStockPhp())->evaluate($runInjector, 20);
        $responseWithProof = $this->startWorker()->runClosure($runInjector, 20);
        // How many reads bypass the cache for lack of a proof depends on timing, so hits are counted without one.
        $response = $this->startWorker(
            $this->makePhpWithSettings(['detect_outside_writes' => 0]),
        )->runClosure($runInjector, $roundCount);
        ['results' => $results, 'stale' => $staleReads, 'event_counts' => $injectionCounts] = $response->getValue();

        self::assertSame([], $stock['stale']);
        self::assertSame(
            [[], $stock['results']],
            [$responseWithProof->getValue()['stale'], $responseWithProof->getValue()['results']],
        );
        self::assertGreaterThan(0, $responseWithProof->status['request']['freshness']['proofs']);
        self::assertSame([], $staleReads);
        self::assertSame($stock['results'], $results);
        self::assertGreaterThan($roundCount, $response->getCounter('hits'));
        $expectedKinds = [
            'signal',
            'destructor',
            'collector',
            'error',
            'filter',
            'result',
            'wakeup',
            'close',
            'suspend',
        ];
        self::assertSame([], array_diff($expectedKinds, array_keys(array_filter($injectionCounts))));
        $this->assertFresh($ids, $this->environment->php);
    }

    public function testASignalHandlerReadsMetaDuringARead(): void
    {
        $id = $this->createPost(['outer' => 'one', 'inner' => 'two']);
        $this->waitForWriteCountProof();
        $this->warmPosts([$id], $this->environment->php);
        $read = function () use ($id) {
            $observed = [get_post_meta($id, 'outer', true) => true];
            pcntl_async_signals(true);
            pcntl_signal(SIGUSR1, function () use ($id, &$remainingCount, &$observed) {
                $observed['handler: ' . get_post_meta($id, 'inner', true)] = true;
                $remainingCount--;
            });
            $remainingCount = 300;
            $loop = 'while kill -USR1 $PPID; do sleep 0.001; done';
            $sender = proc_open(['sh', '-c', $loop], [], $pipes, null, ['PATH' => getenv('PATH')]);
            do {
                $observed[var_export(get_post_meta($id, 'outer', true), true)] = true;
            } while ($remainingCount > 0);
            proc_terminate($sender);
            proc_close($sender);
            ksort($observed);
            return $observed;
        };
        $stock = $this->startWorker($this->getStockPhp())->evaluate($read);
        // Without a proof, whose outcome depends on timing, the read is certain to be a hit.
        $response = $this->runRequest($read, $this->makePhpWithSettings(['detect_outside_writes' => 0]));

        self::assertCount(3, $stock);
        self::assertSame($stock, $response->getValue());
        self::assertServedFromCache($response, 1);
    }

    public function testFibersCompleteTheirFillsInStartOrder(): void
    {
        $ids = [$this->createPost(['colour' => 'red']), $this->createPost(['colour' => 'blue'])];
        $this->waitForWriteCountProof();
        $read = $this->evaluateInRequest(function () use ($ids) {
            add_filter('query', function ($sql) {
                Fiber::getCurrent() && Fiber::suspend();
                return $sql;
            });
            // WP_Hook keeps a stack, which fibers would unwind out of order.
            $hook = $GLOBALS['wp_filter']['query'];
            $fibers = array_map(fn ($id) => new Fiber(fn () => get_post_meta($id, 'colour', true)), $ids);
            foreach ($fibers as $fiber) {
                $GLOBALS['wp_filter']['query'] = clone $hook;
                $fiber->start();
            }
            array_map(fn ($fiber) => $fiber->resume(), $fibers);
            WorkerHelpers::executeSql('SELECT "' . str_repeat('long', 100) . '"');
            return array_map(fn ($fiber) => $fiber->getReturn(), $fibers);
        });
        self::assertSame(['red', 'blue'], $read);
        $this->assertCached($ids, $this->environment->php);
    }

    public function testRowsThatAnotherStatementLeftInWpdbAreNotShared(): void
    {
        $id = $this->createPost(['colour' => 'red']);
        $this->waitForWriteCountProof();
        $this->evaluateInRequest(function () use ($id) {
            $sql = "SELECT post_id, meta_key, 'forged' AS meta_value, meta_id FROM wp_postmeta WHERE post_id = $id";
            WorkerHelpers::runAfterNextMetaSelect(fn () => WorkerHelpers::executeSql($sql));
            get_post_meta($id);
        });
        self::assertSame('red', $this->readMetaValue($id, 'colour', $this->environment->php));
    }

    /**
     * Waits until the write count is the proof. The tests' posts are external writes, which briefly suspend caching of
     * their table.
     */
    private function waitForWriteCountProof(): void
    {
        $worker = $this->startWorker($this->environment->php);
        $read = fn () => [wp_cache_flush_runtime(), get_post_meta(1)];
        $isProved = fn (): bool => $worker->runClosure($read)->status['freshness']['proof'] === 'write_count';
        $this->advanceClockUntil($isProved, 'the write count is the proof');
    }
}
