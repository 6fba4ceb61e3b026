<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\EdgeCaseMeta;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** The extension injects hooks into WordPress's functions at compile time, so each compilation mode is tested. */
final class RuntimesTest extends WordPressTestCase
{
    public static function provideRuntimes(): array
    {
        return [
            'no opcache' => [null],
            'opcache' => ['disable'],
            'function JIT' => ['function'],
            'tracing JIT' => ['tracing'],
        ];
    }

    #[DataProvider('provideRuntimes')]
    public function testHotReadsMatchStock(?string $jit): void
    {
        $keysById = [];
        foreach (EdgeCaseMeta::getRowsByCategory() as $rows) {
            $keysById[$this->createPost($rows)] = array_slice(EdgeCaseMeta::getKeysToRead($rows), -14);
        }
        $hotId = $this->createPost(['a' => 'plain', 'b' => serialize([1])]);
        $code = function () use ($keysById, $hotId) {
            $observed = [];
            foreach ($keysById as $id => $keys) {
                $observed[] = array_map(
                    fn ($key) => md5(serialize(WorkerHelpers::readWithEveryFunction($id, $key))),
                    $keys,
                );
            }
            // The loop is JIT-compiled long before the filter is added and removed.
            $filter = fn () => 'filtered';
            for ($round = 0; $round < 3000; $round++) {
                $round === 2000 && add_filter('get_post_metadata', $filter);
                $round === 2500 && remove_filter('get_post_metadata', $filter);
                $encodedValues = json_encode([
                    get_post_meta($hotId, 'a', true),
                    get_post_meta($hotId, 'b'),
                    get_post_meta($hotId, 'absent'),
                ]);
                $observed[$encodedValues] = ($observed[$encodedValues] ?? 0) + 1;
            }
            return $observed;
        };
        $stock = $this->runRequest($code, $this->getStockPhp());
        // PHP 8.5.7's function JIT can crash as it compiles this file, without the extension too.
        $blacklistPath = $this->environment->sandbox->createFile('spared', '/**/wp-includes/rest-api.php');
        $blacklistIni = ['opcache.blacklist_filename' => $blacklistPath];
        $pool = $this->startPool(
            $jit === null ? $this->getPlainPhp() : $this->getPlainPhp()->withOpcache($jit)->withIni($blacklistIni),
        );

        self::assertSameResponse($stock, $pool->runClosure($code), 'cold');
        foreach (['warm', 'warm, on code that earlier requests compiled'] as $state) {
            $response = $pool->runClosure($code);
            self::assertSameResponse($stock, $response, $state);
            self::assertServedFromCache($response, count($keysById) + 1);
        }

        $opcache = $pool->runClosure(
            fn () => function_exists('opcache_get_status') ? opcache_get_status() : false,
        )->getValue();
        $compiledScripts = preg_grep('~wp-includes/meta.php$~', array_keys($opcache['scripts'] ?? []));
        self::assertCount($jit === null ? 0 : 1, $compiledScripts);
        self::assertSame($jit === 'function' || $jit === 'tracing', $opcache['jit']['on'] ?? false);
        if ($opcache['jit']['on'] ?? false) {
            self::assertSame($jit === 'tracing' ? 5 : 0, $opcache['jit']['kind']);
            self::assertGreaterThan(20_000, $opcache['jit']['buffer_size'] - $opcache['jit']['buffer_free']);
        }
    }

    public function testOpcacheSeparatesCodeCompiledWithAndWithoutTheExtension(): void
    {
        $id = $this->createPost(['a' => 'b']);
        $fileCacheIni = ['opcache.file_cache' => $this->environment->sandbox->createDirectory('opcache')];
        $disabled = $this->makePhpWithSettings(['enabled' => 0])->withIni($fileCacheIni);
        $stock = $this->getStockPhp()->withIni($fileCacheIni);

        self::assertSame('b', $this->readMetaValue($id, 'a', $stock));
        self::assertSame('b', $this->readMetaValue($id, 'a', $disabled));
        $this->warmPosts([$id], $this->php->withIni($fileCacheIni));
        self::assertSame('b', $this->readMetaValue($id, 'a', $stock));
        self::assertSame(0, $this->assertFresh([$id], $disabled)->getCounter('hits'));
    }
}
