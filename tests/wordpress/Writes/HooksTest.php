<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class HooksTest extends WordPressTestCase
{
    public static function provideApiWrites(): array
    {
        $getFirstMetaId = fn ($id) => $GLOBALS['wpdb']->get_var(
            "SELECT MIN(meta_id) FROM wp_postmeta WHERE post_id = $id",
        );
        return array_map(static fn (Closure $write): array => [$write], [
            'add_post_meta' => fn ($id) => add_post_meta($id, 'a', ['three']) > 0,
            'update_post_meta' => fn ($id) => update_post_meta($id, 'b', "it's \\\\ new"),
            'update_post_meta of one of several rows' => fn ($id) => update_post_meta($id, 'a', 'new', '2'),
            'update_post_meta of a new key' => fn ($id) => update_post_meta($id, 'c', (object) ['n' => 1]) > 0,
            'update_post_meta that restores a value' => fn ($id) => array_map(
                fn ($value) => update_post_meta($id, 'b', $value),
                ['x', 'x', 'old', 'y'],
            ),
            'delete_post_meta' => fn ($id) => delete_post_meta($id, 'a'),
            'delete_post_meta of one of several rows' => fn ($id) => delete_post_meta($id, 'a', '1'),
            'update_metadata_by_mid' => fn ($id) => update_metadata_by_mid(
                'post',
                $getFirstMetaId($id),
                'new',
                'renamed',
            ),
            'delete_metadata_by_mid' => fn ($id) => delete_metadata_by_mid('post', $getFirstMetaId($id)),
            'wp_update_post' => fn ($id) => wp_update_post(['ID' => $id, 'meta_input' => ['b' => 'new']]) > 0,
            'wp_delete_post' => fn ($id) => (bool) wp_delete_post($id, true),
        ]);
    }

    #[DataProvider('provideApiWrites')]
    public function testAnApiWriteMatchesStockAndInvalidatesNoOtherPost(Closure $write): void
    {
        $meta = [['a', '1'], ['a', '2'], ['b', 'old']];
        [$id, $controlId, $unrelatedId] = [
            $this->createPost($meta),
            $this->createPost($meta),
            $this->createPost($meta),
        ];
        $code = fn ($post) => [get_post_meta($post), $write($post), get_post_meta($post)];
        // The write on stock is external, so it must precede the cache warm-up.
        $expected = $this->startWorker($this->getStockPhp())->runClosure($code, $controlId);
        $this->warmPosts([$id, $unrelatedId]);

        $response = $this->startWorker()->runClosure($code, $id);

        self::assertSameResponse($expected, $response);
        self::assertNotSame($response->getValue()[0], $response->getValue()[2]);
        $this->assertCached([$unrelatedId]);
        $this->assertFresh([$id]);
        $this->assertCached([$id]);
    }

    public static function provideInvalidatingCalls(): array
    {
        return array_map(static fn (Closure $invalidate): array => [$invalidate], [
            'save_post' => fn ($id) => do_action('save_post', $id, get_post($id), true),
            'added_post_meta' => fn ($id) => do_action('added_post_meta', 1, $id, 'a', 'new'),
            'updated_post_meta' => fn ($id) => do_action('updated_post_meta', 1, $id, 'a', 'new'),
            'deleted_post_meta' => fn ($id) => do_action('deleted_post_meta', [1], $id, 'a', ''),
            'deleted_post' => fn ($id) => do_action('deleted_post', $id, get_post($id)),
            'a hook with the id as a string' => fn ($id) => do_action('updated_post_meta', 1, "$id", 'a', 'new'),
            'wp_cache_delete' => fn ($id) => wp_cache_delete($id, 'post_meta'),
            'wp_cache_delete with the id as a string' => fn ($id) => wp_cache_delete("$id", 'post_meta'),
            'wp_cache_delete_multiple' => fn ($id) => wp_cache_delete_multiple([$id], 'post_meta'),
            'clean_post_cache' => fn ($id) => clean_post_cache($id),
        ]);
    }

    #[DataProvider('provideInvalidatingCalls')]
    public function testAHookAloneInvalidatesItsPostAndNoOther(Closure $invalidate): void
    {
        // Only the hook may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        [$id, $unrelatedId] = [$this->createPost(['a' => 'old']), $this->createPost(['a' => 'old'])];
        $this->warmPosts([$id, $unrelatedId]);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        self::assertSame('old', $this->readMetaValue($id, 'a'), 'The external write was detected before the hook ran');

        $this->evaluateInRequest(fn () => $invalidate($id));

        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCached([$unrelatedId]);
    }

    public function testReadsByListenersDuringAWriteMatchStock(): void
    {
        [$id, $controlId] = [$this->createPost(['a' => 'old']), $this->createPost(['a' => 'old'])];
        $code = function ($post) {
            $metaByAction = [];
            foreach (['add', 'added', 'update', 'updated', 'delete', 'deleted'] as $verb) {
                add_action("{$verb}_post_meta", function () use ($post, $verb, &$metaByAction) {
                    $metaByAction[$verb] = get_post_meta($post);
                }, PHP_INT_MIN);
            }
            update_post_meta($post, 'a', 'new');
            add_post_meta($post, 'b', 'added');
            delete_post_meta($post, 'a');
            return $metaByAction;
        };
        // The write on stock is external, so it must precede the cache warm-up.
        $expected = $this->startWorker($this->getStockPhp())->runClosure($code, $controlId);
        $this->warmPosts([$id]);

        self::assertSameResponse($expected, $this->startWorker()->runClosure($code, $id));
        $this->assertFresh([$id]);
    }

    public function testDeletingAKeyFromAllPostsInvalidatesEachPost(): void
    {
        $ids = [$this->createPost(['doomed' => '1', 'a' => '1']), $this->createPost(['doomed' => '2'])];
        $this->warmPosts($ids);

        self::assertTrue($this->evaluateInRequest(fn () => delete_post_meta_by_key('doomed')));

        self::assertSame([['a' => ['1']], []], $this->assertFresh($ids)->getValue());
    }

    public function testANewPostInvalidatesTheEmptyEntityCachedForItsId(): void
    {
        $nextId = $this->createPost() + 1;
        $this->warmPosts([$nextId]);

        $id = $this->evaluateInRequest(fn () => wp_insert_post(['post_title' => 'New', 'meta_input' => ['a' => 'b']]));

        self::assertSame($nextId, $id);
        self::assertSame('b', $this->readMetaValue($id, 'a'));
    }

    public function testAWriteThatRestoresAnEarlierValueIsNotSkipped(): void
    {
        $id = $this->createCachedPost(['a' => 'first']);

        $this->evaluateInRequest(
            fn () => WorkerHelpers::executeSql("UPDATE wp_postmeta SET meta_value = 'second' WHERE post_id = $id"),
        );

        self::assertTrue($this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'first')));
        self::assertSame('first', $this->readMetaValue($id, 'a', $this->getStockPhp()));
    }
}
