<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\EdgeCaseMeta;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use stdClass;

final class ValuesTest extends WordPressTestCase
{
    public static function provideRowKinds(): array
    {
        return array_map(static fn (array $rows): array => [$rows], EdgeCaseMeta::getRowsByCategory());
    }

    #[DataProvider('provideRowKinds')]
    public function testRowsReadAsOnStock(array $rows): void
    {
        $id = $this->createPost($rows);
        $keys = EdgeCaseMeta::getKeysToRead($rows);

        self::assertServedFromCache($this->assertSameAsStock(function () use ($id, $keys) {
            $read = fn () => array_map(fn ($key) => WorkerHelpers::readWithEveryFunction($id, $key), $keys);
            return ['first' => $read(), 'repeated' => $read(), get_post_custom($id), get_post_custom_keys($id)];
        }), 1);
    }

    public function testKeysOfAnyTypeReadAsOnStock(): void
    {
        $id = $this->createPost(
            [['1', 'one'], ['0', 'zero'], ['', 'empty'], ['1.5', 'float'], ['-1', 'minus'], ['a', 'b']],
        );
        $keys = [1, '1', true, 1.0, 1.5, -1, 0, '0', 0.0, false, null, '0.0', [], ['a'], new stdClass(), NAN];

        $this->assertSameAsStock(
            fn () => array_map(fn ($key) => WorkerHelpers::readWithEveryFunction($id, $key), $keys),
        );
    }

    public function testIdsOfAnyTypeReadAsOnStock(): void
    {
        $id = $this->createPost(['a' => 'b']);
        $ids = [
            $id, "$id", " $id", "$id ", "0$id", "+$id", "$id.9", "{$id}e0", "{$id}x", -$id, "-$id", $id + 0.9,
            $id + (1 << 32), 0, '0', 0.4, '', 'x', null, true, false, [$id], new stdClass(),
            PHP_INT_MAX, PHP_INT_MIN, '18446744073709551615', 1e30, NAN, INF,
        ];

        $this->assertSameAsStock(
            fn () => array_map(fn ($unusualId) => WorkerHelpers::readWithEveryFunction($unusualId, 'a'), $ids),
        );
    }

    public function testSingleOfAnyTypeReadsAsOnStock(): void
    {
        $id = $this->createPost([['a', '1'], ['a', '2']]);

        $this->assertSameAsStock(fn () => array_map(
            fn ($single) => [get_post_meta($id, 'a', $single), get_post_meta($id, 'absent', $single)],
            [1, 0, 'false', '0', '', null, [], [0], 0.0, new stdClass()],
        ));
    }

    public function testEveryCallSyntaxReadsAsOnStock(): void
    {
        $id = $this->createPost(['a' => 'b']);

        $this->assertSameAsStock(fn () => array_map(WorkerHelpers::captureOutcome(...), [
            fn () => get_post_meta(single: true, key: 'a', post_id: $id),
            fn () => get_post_meta($id, single: true),
            fn () => get_post_meta($id, 'a', true, 'one too many'),
            fn () => call_user_func_array('get_post_meta', [$id, 'a']),
            fn () => (new \ReflectionFunction('get_post_meta'))->invoke($id, 'a', true),
            fn () => get_post($id)->a,
            fn () => [isset(get_post($id)->a), isset(get_post($id)->absent)],
            fn () => get_post_custom_values('a', $id),
        ]));
    }

    public function testOtherMetaTypesWithTheSameIdAreIsolated(): void
    {
        $id = $this->createPost(['a' => 'of the post']);
        foreach (['user', 'term', 'comment'] as $type) {
            $this->getExternalConnection()->query("INSERT INTO wp_{$type}meta VALUES (NULL, $id, 'a', 'of the $type')");
        }

        $this->assertSameAsStock(fn () => array_map(
            fn ($type) => WorkerHelpers::captureOutcome(
                fn () => [get_metadata($type, $id, 'a'), metadata_exists($type, $id, 'a')],
            ),
            ['post', 'user', 'term', 'comment', 'Post', 'unknown', '', null],
        ));
    }

    public function testRowsOfAPostThatDoesNotExistReadAsOnStock(): void
    {
        $id = $this->createPost(['a' => 'orphaned']);
        $this->getExternalConnection()->query("DELETE FROM wp_posts WHERE ID = $id");

        $this->assertSameAsStock(fn () => WorkerHelpers::readWithEveryFunction($id, 'a'));
    }

    public function testMutatingAReturnedValueAffectsNoLaterRead(): void
    {
        $id = $this->createPost([
            'object' => serialize((object) ['n' => 1]),
            'nested' => serialize([(object) ['n' => 1]]),
            'reference' => 'a:2:{i:0;i:1;i:1;R:2;}',
            'text' => 'abc',
        ]);

        $this->assertSameAsStock(function () use ($id) {
            get_post_meta($id, 'object', true)->n++;
            get_post_meta($id, 'object')[0]->n++;
            get_post_meta($id, 'nested', true)[0]->n++;
            $reference = get_post_meta($id, 'reference', true);
            $reference[0]++;
            $text = get_post_meta($id, 'text', true);
            $text[0] = 'X';
            $metaArray = get_post_meta($id);
            $metaArray['text'][0] = 'changed';
            return array_map(fn ($key) => get_post_meta($id, $key, true), array_keys($metaArray));
        });
    }

    public function testEachReadUnserializesTheObjectAgain(): void
    {
        $id = $this->createPost(['object' => 'O:7:"Sleeper":0:{}', 'other' => 'text']);

        $warm = $this->assertSameAsStock(function () use ($id) {
            $GLOBALS['events'] = [];
            spl_autoload_register(function ($class) use ($id) {
                $GLOBALS['events'][] = "load $class";
                // __wakeup() reads the post that is being read, and then flushes it from the cache.
                eval("class Sleeper { function __wakeup() {
                    \$GLOBALS['events'][] = get_post_meta($id, 'other', true);
                    wp_cache_flush();
                } }");
            });
            get_post_meta($id, 'other', true);
            metadata_exists('post', $id, 'object');
            get_post_meta($id, 'object', true);
            get_post_meta($id, 'object');
            return $GLOBALS['events'];
        });

        self::assertSame(['load Sleeper', 'text', 'text'], $warm->getValue());
    }

    public function testBytesThatAreNotUtf8ReadAsOnStock(): void
    {
        $this->useDedicatedSite();
        $this->getExternalConnection()->query('ALTER TABLE wp_postmeta MODIFY meta_value LONGBLOB');
        $bytes = implode(array_map(chr(...), range(255, 0)));
        $id = $this->createPost();
        $this->getExternalConnection()->query(
            "INSERT INTO wp_postmeta VALUES (NULL, $id, 'bytes', 0x" . bin2hex($bytes) . ')',
        );
        $this->advanceClockUntilTablesAreCacheable();
        $read = fn () => get_post_meta($id, 'bytes', true);

        if (self::hasNativeFunctions()) {
            self::assertSame($bytes, $this->assertSameAsStock($read)->getValue());
        } else {
            // The listing tier sends values as text, so a binary column falls back to the result cache.
            $countAndRead = fn () => [WorkerHelpers::countSelects($read), $read()];
            self::assertSame([1, $bytes], $this->evaluateInRequest($countAndRead));
            self::assertSame([0, $bytes], $this->evaluateInRequest($countAndRead));
        }
    }
}
