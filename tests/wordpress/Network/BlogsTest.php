<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Network;

use Closure;
use Shadowmeta\Tests\Support\Network;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use WP_Site_Query;

final class BlogsTest extends WordPressTestCase
{
    private const PROBE_INTERVAL_SECONDS = 4;

    protected function setUp(): void
    {
        parent::setUp();
        $this->site = Network::getSharedSite($this->environment);
        foreach (Network::BLOG_IDS as $blog) {
            $table = $blog === 1 ? 'wp_postmeta' : "wp_{$blog}_postmeta";
            $this->getExternalConnection()->query("DELETE FROM $table");
            $this->getExternalConnection()->query(
                "INSERT INTO $table (post_id, meta_key, meta_value) VALUES (1, 'a', 'on $blog')",
            );
        }
    }

    /**
     * Returns a closure that runs $code on each of $blogs and returns the results.
     * @param list<int> $blogs
     */
    private static function wrapForBlogs(array $blogs, Closure $code): Closure
    {
        return fn () => array_map(function ($blog) use ($code) {
            switch_to_blog($blog);
            $value = $code();
            restore_current_blog();
            return $value;
        }, $blogs);
    }

    public function testTheSamePostIdIsCachedPerBlog(): void
    {
        $read = self::wrapForBlogs([1, 2, 1, 40, 2], fn () => get_post_meta(1, 'a', true));

        $warm = $this->assertSameAsStock($read);
        self::assertSame(['on 1', 'on 2', 'on 1', 'on 40', 'on 2'], $warm->getValue());
        self::assertServedFromCache($warm, 3);

        $this->evaluateInRequest(self::wrapForBlogs([2], fn () => update_post_meta(1, 'a', 'changed')));
        $responseAfterWrite = $this->runRequest($read);
        self::assertSame(['on 1', 'changed', 'on 1', 'on 40', 'changed'], $responseAfterWrite->getValue());
        self::assertSame([2, 1], [$responseAfterWrite->getCounter('hits'), $responseAfterWrite->getCounter('selects')]);
    }

    public function testAnObjectCacheSetOrDeleteAffectsOnlyItsBlog(): void
    {
        $read = self::wrapForBlogs([1, 2, 3], fn () => [wp_cache_get(1, 'post_meta'), get_post_meta(1, 'a', true)]);
        $setCacheEntry = self::wrapForBlogs([2], fn () => wp_cache_set(1, ['a' => ['planted']], 'post_meta'));
        $delete = self::wrapForBlogs([3], fn () => wp_cache_delete(1, 'post_meta'));

        $this->assertSameAsStock(fn () => [$read(), $setCacheEntry(), $delete(), $read()]);
    }

    public function testUserMetaIsSharedByAllBlogs(): void
    {
        $read = self::wrapForBlogs([1, 2, 40], fn () => get_user_meta(1, 'nickname', true));
        self::assertServedFromCache($this->assertSameAsStock($read), 1);

        $write = self::wrapForBlogs([2], fn () => update_user_meta(1, 'nickname', 'from 2'));
        self::assertSame(
            array_fill(0, 3, 'from 2'),
            $this->evaluateInRequest(fn () => $read() && $write() ? $read() : null),
        );
        self::assertSame(array_fill(0, 3, 'from 2'), $this->evaluateInRequest($read));
    }

    public function testOptionsArePerBlogAndGlobalCacheGroupsAreShared(): void
    {
        $read = self::wrapForBlogs([1, 2, 3, 2], function () {
            wp_cache_add_global_groups('shared');
            $blog = get_current_blog_id();
            $addResults = [wp_cache_add(7, $blog, 'shared'), wp_cache_add(7, $blog, 'own')];
            $observed = [wp_cache_get(7, 'shared'), wp_cache_get(7, 'own'), wp_cache_get('7', 'own')];
            return [$addResults, $observed, get_option('upload_path'), get_option('blogname'), get_option('blogname')];
        });

        self::assertSameResponse($this->runRequest($read, $this->getStockPhp()), $this->runRequest($read));
    }

    public function testRevokingARoleAffectsOnlyItsBlog(): void
    {
        $user = $this->evaluateInRequest(function () {
            $user = wp_insert_user(['user_login' => 'editor', 'user_pass' => 'x', 'role' => '']);
            return add_user_to_blog(2, $user, 'editor') && add_user_to_blog(3, $user, 'editor') ? $user : 0;
        });
        $readEditors = fn () => [user_can($user, 'edit_posts'), get_users(['role' => 'editor', 'fields' => 'ID'])];
        $check = self::wrapForBlogs([2, 3], $readEditors);
        self::assertEquals([[true, [$user]], [true, [$user]]], $this->assertSameAsStock($check)->getValue());

        $this->evaluateInRequest(fn () => remove_user_from_blog($user, 2));

        $responseAfterWrite = $this->assertSameAsStock($check);
        self::assertEquals([[false, []], [true, [$user]]], $responseAfterWrite->getValue());
        self::assertSame(2, $responseAfterWrite->status['request']['queries']['memory']);
    }

    public function testMetaQueriesUsePerBlogIndexColumns(): void
    {
        $search = fn () => get_posts(['meta_key' => 'a', 'meta_value' => 'on 2', 'fields' => 'ids']);

        $response = $this->runRequest(self::wrapForBlogs([1, 2, 3], $search));

        self::assertSame([[], [1], []], $response->getValue());
        self::assertSame(3, $response->status['request']['queries']['memory']);
    }

    public function testFlushingABlogInvalidatesNeitherOtherBlogsNorUsers(): void
    {
        // Only the flush may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $read = self::wrapForBlogs([1, 2, 3], fn () => [get_post_meta(1, 'a', true), get_user_meta(1, 'locale', true)]);
        $this->evaluateInRequest($read);
        $this->getExternalConnection()->query("UPDATE wp_2_postmeta SET meta_value = 'outside'");

        self::assertSame([true], $this->evaluateInRequest(self::wrapForBlogs([2], fn () => shadowmeta_flush())));

        $responseAfterWrite = $this->runRequest($read);
        self::assertSame(['on 1', 'outside', 'on 3'], array_column($responseAfterWrite->getValue(), 0));
        self::assertSame([3, 1], [$responseAfterWrite->getCounter('hits'), $responseAfterWrite->getCounter('selects')]);
    }

    public function testFlushingTheMainBlogInvalidatesUsersButNoOtherBlog(): void
    {
        // Only the flush may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $read = self::wrapForBlogs(
            [1, 2, 3],
            fn () => [get_post_meta(1, 'a', true), get_user_meta(1, 'last_name', true)],
        );
        $this->evaluateInRequest($read);
        $this->getExternalConnection()->query(
            "UPDATE wp_usermeta SET meta_value = 'outside' WHERE meta_key = 'last_name'",
        );

        self::assertTrue($this->evaluateInRequest(fn () => shadowmeta_flush()));

        $responseAfterWrite = $this->runRequest($read);
        self::assertSame(array_fill(0, 3, 'outside'), array_column($responseAfterWrite->getValue(), 1));
        self::assertSame([2, 2], [$responseAfterWrite->getCounter('hits'), $responseAfterWrite->getCounter('selects')]);
    }

    public function testARecreatedBlogStartsEmpty(): void
    {
        $create = fn () => wp_insert_site(['domain' => '127.0.0.1', 'path' => '/brief/', 'user_id' => 1]);
        $blog = $this->evaluateInRequest($create);
        $read = self::wrapForBlogs([$blog], fn () => get_post_meta(1, 'a', true));
        $this->evaluateInRequest(self::wrapForBlogs([$blog], fn () => add_post_meta(1, 'a', 'first life')));
        $this->advanceClockUntil(fn () => $this->runRequest($read)->getCounter('hits') > 0, 'the new blog is served');
        self::assertSame(['first life'], $this->evaluateInRequest($read));

        $this->evaluateInRequest(
            fn () => wp_delete_site($blog) && WorkerHelpers::executeSql("ALTER TABLE wp_blogs AUTO_INCREMENT = $blog"),
        );
        self::assertSame($blog, $this->evaluateInRequest($create));

        self::assertSame([''], $this->evaluateInRequest($read));
    }

    public function testBlogMetaIsServedAndNetworkOptionsMatchStock(): void
    {
        $read = fn () => [get_site_meta(2, 'plan', true), get_site_option('colour'), get_metadata('site', 1, 'colour')];
        foreach (['first', 'second'] as $value) {
            $this->evaluateInRequest(
                fn () => [update_site_meta(2, 'plan', $value), update_site_option('colour', $value)],
            );

            $warm = $this->assertSameAsStock($read);

            self::assertSame([$value, $value, [$value]], $warm->getValue());
            self::assertServedFromCache($warm, 2);
        }
        $search = fn () => (new WP_Site_Query())->query(['meta_key' => 'plan', 'fields' => 'ids']);
        self::assertSame([2], $this->evaluateInRequest($search));
    }

    public function testAdjacentBlogsShareOneProbe(): void
    {
        $blogs = Network::BLOG_IDS;
        $readMeta = self::wrapForBlogs($blogs, fn () => get_post_meta(1));
        $worker = $this->startWorker();
        $worker->evaluate($readMeta);
        $countProbes = fn () => wp_cache_flush_runtime() && $readMeta()
            ? shadowmeta_status()['request']['probes']
            : null;
        $probeCountBefore = $worker->evaluate($countProbes);
        $start = microtime(true);

        $this->advanceClock(self::PROBE_INTERVAL_SECONDS);
        self::assertGreaterThanOrEqual(
            $probeCountBefore + 2,
            $worker->evaluate($countProbes),
            'Not both groups were probed again',
        );

        $intervalCount = 1 + (int) ((microtime(true) - $start) / self::PROBE_INTERVAL_SECONDS);
        self::assertLessThanOrEqual($probeCountBefore + 2 * $intervalCount, $worker->evaluate($countProbes));
    }
}
