<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class PostTypesTest extends WordPressTestCase
{
    protected function setUp(): void
    {
        parent::setUp();
        $this->php = $this->makePhpWithSettings(['post_types' => 'page, product']);
    }

    public function testOnlyListedTypesAreServed(): void
    {
        $listedIds = [
            $this->createPost(['a' => '1'], 'page'),
            $this->createPost(['a' => '2'], 'product'),
            $this->createPost([], 'page'),
        ];
        $unlistedIds = [
            $this->createPost(['a' => '3']),
            $this->createPost(['a' => '4'], 'prod'),
            $this->createPost(['a' => '5'], 'products'),
        ];
        $allIds = [...$unlistedIds, ...$listedIds];

        $warm = $this->assertSameAsStock(
            fn () => [update_postmeta_cache($allIds), array_map(get_post_meta(...), $allIds)],
        );

        self::assertSame(count($listedIds), $warm->getCounter('hits'));
        $this->assertCached($listedIds);
        self::assertSame(0, $this->assertFresh($unlistedIds)->getCounter('hits'));
    }

    public function testAMixedBatchCostsOneSelect(): void
    {
        $ids = [$this->createPost(['a' => '1'], 'page'), $this->createPost(['a' => '2'])];

        self::assertSame(
            1,
            $this->evaluateInRequest(fn () => WorkerHelpers::countSelects(fn () => update_postmeta_cache($ids))),
        );
    }

    public static function provideTypeChanges(): array
    {
        return [
            'set_post_type' => [fn ($id, $type) => set_post_type($id, $type)],
            'wp_update_post' => [fn ($id, $type) => wp_update_post(['ID' => $id, 'post_type' => $type])],
            'raw SQL' => [
                fn ($id, $type) => WorkerHelpers::executeSql("UPDATE wp_posts SET post_type = '$type' WHERE ID = $id"),
            ],
        ];
    }

    #[DataProvider('provideTypeChanges')]
    public function testCachingFollowsAPostTypeChange(Closure $changeType): void
    {
        $id = $this->createCachedPost(['a' => 'old'], 'page');

        $this->evaluateInRequest(fn () => $changeType($id, 'post'));
        $this->readAllMeta([$id]);
        self::assertSame(0, $this->assertFresh([$id])->getCounter('hits'));

        $this->evaluateInRequest(fn () => [update_post_meta($id, 'a', 'new'), $changeType($id, 'page')]);
        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCached([$id]);
    }

    public function testAWriterWithDifferentPostTypesStillInvalidates(): void
    {
        $id = $this->createCachedPost(['a' => 'old'], 'page');

        $this->evaluateInRequest(
            fn () => update_post_meta($id, 'a', 'new'),
            $this->makePhpWithSettings(['post_types' => 'post']),
        );

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAnEntityStoredUnderDifferentPostTypesIsNotServed(): void
    {
        $id = $this->createPost(['a' => '1']);
        $this->warmPosts([$id], $this->makePhpWithSettings(['post_types' => 'all']));

        self::assertSame(0, $this->assertFresh([$id])->getCounter('hits'));
    }
}
