<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Processes;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use ReflectionClass;
use Shadowmeta\Sandbox\FpmPool;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\LogReader;
use Shadowmeta\Tests\Support\Remote\Response;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Pools of one PHP-FPM master share opcache, so each runs code that another has compiled. */
final class DifferingPoolsTest extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    private FpmPool $fpm;

    protected function tearDown(): void
    {
        $this->fpm->stop();
        parent::tearDown();
    }

    /** @return iterable<string, array{string, string}> */
    public static function provideJitModesAndCompilingPools(): iterable
    {
        foreach (['disable', 'tracing', '1235'] as $jitMode) {
            yield "JIT $jitMode, compiled with the extension" => [$jitMode, 'www'];
            yield "JIT $jitMode, compiled without" => [$jitMode, 'without'];
        }
    }

    #[DataProvider('provideJitModesAndCompilingPools')]
    public function testOnePoolDisablesAFunction(string $jitMode, string $compilingPool): void
    {
        $this->startFpm($this->getPlainPhp(), $jitMode, [], [
            'without' => ['php_admin_value[disable_functions]' => 'shadowmeta_seam'],
            'other' => ['php_admin_value[disable_functions]' => 'shadowmeta_seam_result'],
        ]);
        $responses = $this->readInEachPool([$compilingPool, 'without', 'www', 'other', 'without', 'www']);

        self::assertServedFromEntities($responses['www'], self::hasNativeFunctions());
        self::assertServedFromEntities($responses['without'], false);
        self::assertServedFromEntities($responses['other'], false);
    }

    #[DataProvider('provideJitModesAndCompilingPools')]
    public function testOnlySomePoolsLoadTheExtension(string $jitMode, string $compilingPool): void
    {
        // A setting that is applied first moves the extension's functions to other addresses.
        $this->startFpm(Php::createStock($this->environment->sandbox), $jitMode, $this->getExtensionSettings(), [
            'without' => [],
            'other' => $this->getExtensionSettings() + ['php_value[user_agent]' => str_repeat('x', 140)],
        ]);
        $responses = $this->readInEachPool([$compilingPool, 'www', 'without', 'other', 'www', 'without']);

        foreach (['www', 'other'] as $pool) {
            self::assertServedFromEntities($responses[$pool], $compilingPool === 'www' && self::hasNativeFunctions());
        }
    }

    public function testAnObjectCacheThatAnotherPoolCompiledIsStillFlushed(): void
    {
        $this->startFpm(
            Php::createStock($this->environment->sandbox),
            'disable',
            $this->getExtensionSettings(),
            ['without' => []],
        );
        $id = $this->createPost(['colour' => 'red']);
        $file = $this->runInPool('www', fn () => (new ReflectionClass('WP_Object_Cache'))->getFileName())->getValue();
        $recompile = fn () => opcache_invalidate($file, true) && opcache_compile_file($file);
        self::assertTrue($this->runInPool('without', $recompile, BootMode::Nothing)->getValue());

        $response = $this->runInPool('www', function () use ($id) {
            get_post_meta($id);
            $GLOBALS['wp_object_cache']->flush();
            return wp_cache_get($id, 'post_meta');
        });
        self::assertFalse($response->getValue());
        self::assertContains('wp_object_cache::flush', $response->status['left_alone']);
        self::assertContains('get_post_meta', $response->status['left_alone']);
        self::assertTrue($response->status['active']);
    }

    public function testWritesAreVisibleWithoutAnyHook(): void
    {
        $this->startFpm(
            $this->getPlainPhp(),
            'disable',
            ['php_admin_value[disable_functions]' => 'shadowmeta_seam'],
            [],
        );
        $id = $this->createPost(['a' => 'old', 'b' => 'old', 'c' => 'old']);
        $read = fn () => get_post_meta($id);
        $writes = [
            fn () => update_post_meta($id, 'a', 'new'),
            fn () => delete_post_meta($id, 'b'),
            fn () => update_metadata_by_mid('post', add_post_meta($id, 'd', 'old'), 'new', 'e'),
            fn () => delete_metadata('post', 0, 'e', 'new', true),
        ];

        foreach ($writes as $write) {
            $this->runInPool('www', $read);
            self::assertServedFromEntities($this->runInPool('www', $read), false);
            self::assertTrue((bool) $this->runInPool('www', $write)->getValue());
            self::assertSameResponse($this->runRequest($read, $this->getStockPhp()), $this->runInPool('www', $read));
        }
    }

    /**
     * Asserts that one object came from shared memory: through the native functions if $isNative, else the listing
     * tier.
     */
    private static function assertServedFromEntities(Response $response, bool $isNative): void
    {
        self::assertServedFromCache($response, 1);
        self::assertSame(
            ['active' => true, 'listing' => $isNative ? 0 : 1, 'is native' => $isNative],
            [
                'active' => $response->status['active'],
                'listing' => $response->status['request']['statements']['listing'],
                'is native' => !in_array('get_post_meta', $response->status['left_alone'], true),
            ],
        );
    }

    /** @return array<string, string> */
    private function getExtensionSettings(): array
    {
        return [
            'php_admin_value[extension]'
                => $this->environment->sandbox->createReadableCopy($this->environment->extension),
        ];
    }

    /**
     * @param array<string, string> $settings
     * @param array<string, array<string, string>> $siblingPools
     */
    private function startFpm(Php $php, string $jitMode, array $settings, array $siblingPools): void
    {
        $php = $php->withOpcache($jitMode)
            ->withIni(['shadowmeta.shm_path' => $this->shmPath, 'shadowmeta.shm_size' => '16M']);
        $this->fpm = new FpmPool($this->environment->sandbox, $php, settings: $settings, siblingPools: $siblingPools);
    }

    /**
     * Reads in each of $pools often enough to trigger the JIT, and asserts that the result matches stock's.
     *
     * @param list<string> $pools
     * @return array<string, Response> the last response of each pool
     */
    private function readInEachPool(array $pools): array
    {
        $id = $this->createPost(['colour' => 'red']);
        $read = function () use ($id) {
            for ($i = 0, $distinctResults = []; $i < 500; $i++) {
                $values = [get_post_meta($id, 'colour', true), metadata_exists('post', $id, 'none')];
                $distinctResults[serialize([$values, wp_cache_get($id, 'post_meta')])] = true;
                do_action('nothing');
            }
            return $distinctResults;
        };
        $stockResponse = $this->runRequest($read, $this->getStockPhp());
        $responses = [];
        foreach ($pools as $pool) {
            self::assertSameResponse(
                $stockResponse,
                $responses[$pool] = $this->runInPool($pool, $read),
                "In the pool $pool",
            );
        }
        $logs = $this->fpm->readErrorLog() . $this->fpm->readMasterLog();
        self::assertDoesNotMatchRegularExpression('/' . LogReader::PHP_ERROR_PATTERN . '/', $logs);
        return $responses;
    }

    private function runInPool(string $pool, Closure $code, BootMode $bootMode = BootMode::WordPress): Response
    {
        $this->environment->primer->primeIfNeeded($this->php, $this->site, $bootMode);
        $body = $this->environment->encodeTarget($this->site, $bootMode) . "\n"
            . $this->environment->closureSerializer->encodeCall($code, []);
        return Response::decode(
            $this->fpm->sendPostRequest(
                $this->environment->closureSerializer->directory . '/endpoint.php',
                $body,
                90,
                $pool,
            ),
        );
    }
}
