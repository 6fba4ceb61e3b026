<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Sandbox\UnknownWordPress;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** An unknown function body disables the fast paths of that function and of those that inline it, and no others. */
final class UnknownFunctionsTest extends WordPressTestCase
{
    private const META_FUNCTIONS = [
        'get_metadata_raw', 'get_metadata', 'get_metadata_default', 'update_meta_cache', 'metadata_exists',
        'get_post_meta',
    ];

    /** Restores WordPress's unmodified files, which the suite's second run has edited. */
    protected function setUp(): void
    {
        parent::setUp();
        $this->site = $this->site->createAlias();
        foreach (array_unique(UnknownWordPress::FILES_BY_FUNCTION) as $file) {
            $this->site->writeFile("wp-includes/$file", Files::read(Site::getSourceDirectory() . "/wp-includes/$file"));
        }
    }

    public function testEveryFunctionOfThisWordPressIsRecognised(): void
    {
        $status = $this->runRequest(fn () => get_post_meta(1))->status;

        self::assertSame([], $this->listUnknownFunctions(), 'CONTRIBUTING.md says how to add a function');
        self::assertSame([true, null, []], [$status['active'], $status['reason'], $status['left_alone']]);
    }

    public function testTheSecondRunEditsEveryFunctionThatHasABodyHash(): void
    {
        $hookTableSource = Files::read(__DIR__ . '/../../../interceptors/hooks/hook_table.c');

        UnknownWordPress::editAllFunctions($this->site);

        self::assertCount(substr_count($hookTableSource, '.body_hashes ='), $this->listUnknownFunctions());
        $status = $this->runRequest(fn () => get_post_meta(1))->status;
        self::assertSame([true, null], [$status['active'], $status['reason']]);
        self::assertSame(array_keys(UnknownWordPress::FILES_BY_FUNCTION), $status['left_alone']);
    }

    /** @return iterable<string, array{string, list<string>}> */
    public static function provideLostFastPaths(): iterable
    {
        foreach (array_slice(self::META_FUNCTIONS, 0, 4) as $function) {
            yield $function => [$function, self::META_FUNCTIONS];
        }
        foreach (['metadata_exists', 'get_post_meta'] as $function) {
            yield $function => [$function, [$function]];
        }
        $callChain = ['get_option', 'wp_load_alloptions', 'wp_cache_get', 'wp_object_cache::get'];
        foreach ($callChain as $index => $function) {
            yield $function => [$function, array_slice($callChain, 0, $index + 1)];
        }
    }

    /** @param list<string> $expectedUnhooked */
    #[DataProvider('provideLostFastPaths')]
    public function testAnEditedFunctionRunsAndMetaIsStillServed(string $function, array $expectedUnhooked): void
    {
        $id = $this->createPost(['a' => 'b']);
        UnknownWordPress::editFunction($this->site, $function, '$GLOBALS["calls"] = ($GLOBALS["calls"] ?? 0) + 1;');
        $read = function () use ($id) {
            $GLOBALS['calls'] = 0;
            $values = [get_post_meta($id, 'a', true), get_post_meta($id, 'none'), metadata_exists('post', $id, 'a')];
            return [$values, get_option('blogname'), $GLOBALS['calls'] > 0];
        };

        $response = $this->assertSameAsStock($read);

        self::assertSame([['b', [], true], 'Sandbox', true], $response->getValue());
        self::assertServedFromCache($response, 1);
        self::assertSame([true, $expectedUnhooked], [$response->status['active'], $response->status['left_alone']]);
        $isMetaNative = $expectedUnhooked !== self::META_FUNCTIONS;
        self::assertSame($isMetaNative ? 0 : 1, $response->status['request']['statements']['listing']);
    }

    public function testADropInCacheIsNotReportedAsUnhooked(): void
    {
        $this->site->writeFile(
            'wp-content/object-cache.php',
            Files::read(__DIR__ . '/../DropIns/files/open-cache.php'),
        );
        $this->site->writeConfig(['NESTED_CACHE' => false]);

        $response = $this->runRequest(fn () => wp_using_ext_object_cache());

        self::assertSame([true, []], [$response->getValue(), $response->status['left_alone']]);
    }

    /** @return list<string> the name and body hash of each intercepted function whose body is unknown */
    private function listUnknownFunctions(): array
    {
        $php = $this->getPlainPhp()->withWrapper('env', 'SHADOWMETA_PRINT_FINGERPRINTS=1');
        $process = $this->environment->sandbox->startProcess($php->buildCommand("{$this->site->path}/wp-load.php"));
        self::assertSame(0, $process->wait(60), $process->readOutputTail());
        return array_values(preg_grep('/ 0x[0-9a-f]{16}$/', explode("\n", $process->readErrors())));
    }
}
