<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\DropIns;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use ReflectionProperty;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** A long-lived process reads fresh meta after it resets its object cache by any method. */
final class CacheResetTest extends WordPressTestCase
{
    public static function provideResetMethods(): array
    {
        $callResetMethod = fn () => $GLOBALS['wp_object_cache']->clearLocalEntries();
        $replaceCache = fn () => $GLOBALS['wp_object_cache'] = new ($GLOBALS['wp_object_cache']::class)();
        return [
            'a public property' => [false, fn () => $GLOBALS['wp_object_cache']->cache = []],
            'a custom method' => [false, $callResetMethod],
            'a helper object' => [true, $callResetMethod],
            'a new drop-in' => [false, $replaceCache],
            'a new WP_Object_Cache' => [null, $replaceCache],
            'reflection' => [
                null,
                fn () => (new ReflectionProperty('WP_Object_Cache', 'cache'))
                    ->setValue($GLOBALS['wp_object_cache'], []),
            ],
        ];
    }

    #[DataProvider('provideResetMethods')]
    public function testAnotherProcessesWriteIsVisibleAfterAReset(?bool $isNested, Closure $resetCache): void
    {
        if ($isNested !== null && !self::hasNativeFunctions()) {
            // Where proofs are needed, the listing tier serves nothing beside a drop-in.
            $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        }
        $this->installDropIn($isNested);
        $observed = [];
        foreach ([$this->getStockPhp(), $this->php] as $phpIndex => $php) {
            [$id, $overriddenId] = [$this->createCachedPost(['a' => '0']), $this->createPostLocally(['a' => 'true'])];
            $daemon = $this->startWorker($php);
            $read = fn () => [get_post_meta($id, 'a', true), get_post_meta($overriddenId, 'a', true)];
            foreach (['1', '2'] as $value) {
                $daemon->evaluate(fn () => wp_cache_set($overriddenId, ['a' => ['planted']], 'post_meta'));
                $firstResponse ??= $daemon->runClosure($read);
                $daemon->evaluate($read);
                $this->evaluateInRequest(fn () => update_post_meta($id, 'a', $value));
                $observed[$phpIndex][] = $daemon->evaluate($read);
                // Other data is cached again first, as in the next job of a queue worker.
                $daemon->evaluate(fn () => [(bool) $resetCache(), get_option('home')]);
                $observed[$phpIndex][] = $daemon->evaluate($read);
            }
            $hitCount = $firstResponse->status['request']['hits'] ?? 0;
            $firstResponse = null;
        }

        self::assertSame([['0', 'planted'], ['1', 'true'], ['1', 'planted'], ['2', 'true']], $observed[0]);
        self::assertSame($observed[0], $observed[1]);
        self::assertGreaterThan(0, $hitCount);
    }

    #[DataProvider('provideResetMethods')]
    public function testTheFirstReadAfterAResetRequiresANewProof(?bool $isNested, Closure $resetCache): void
    {
        $this->installDropIn($isNested);
        $daemon = $this->startWorker();
        // Imitates a non-persistent drop-in. Otherwise no cheap SELECT would be served.
        $daemon->evaluate(fn () => wp_using_ext_object_cache(false));
        $countProofs = function () use ($resetCache) {
            $read = function () {
                $proofCountBefore = shadowmeta_status()['request']['freshness']['proofs'];
                $GLOBALS['wpdb']->get_var('SELECT user_login FROM wp_users WHERE ID = 1');
                return shadowmeta_status()['request']['freshness']['proofs'] - $proofCountBefore;
            };
            $refill = fn () => wp_cache_get('key', 'group');
            [$refill(), $read(), $resetCache()];
            [$proofCountWhileEmpty, $proofCountWithoutReset] = [$read(), $read()];
            [$refill(), $resetCache(), $refill()];
            return [$proofCountWhileEmpty > 0, $proofCountWithoutReset > 0, $read() > 0];
        };

        // A proof also expires by age, so a slow round is retried.
        self::waitUntil(
            fn () => $daemon->evaluate($countProofs) === [true, false, true],
            'only a reset requires a proof',
        );
    }

    /** @param ?bool $isNested whether a helper object stores the drop-in's entries; null for WordPress's cache */
    private function installDropIn(?bool $isNested): void
    {
        if ($isNested !== null) {
            $this->site = $this->environment->createVariant($this->site, ['NESTED_CACHE' => $isNested]);
            $this->site->writeFile('wp-content/object-cache.php', Files::read(__DIR__ . '/files/open-cache.php'));
        }
    }
}
