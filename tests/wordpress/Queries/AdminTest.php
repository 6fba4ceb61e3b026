<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;

/** Tests the post lists of wp-admin after a plugin has added a filter or a sortable column for a meta key. */
final class AdminTest extends QueryTestCase
{
    public static function provideAdminLists(): array
    {
        return [
            'all posts' => [1, []],
            'the second page' => [1, ['paged' => '2']],
            'drafts' => [1, ['post_status' => 'draft']],
            'one month' => [1, ['m' => '202001']],
            'one author' => [1, ['author' => '1']],
            'one category' => [1, ['cat' => '1']],
            'sorted by title' => [1, ['orderby' => 'title', 'order' => 'asc']],
            'sorted by the key' => [1, ['orderby' => 'meta_value_num', 'order' => 'desc']],
            'pages, as a tree' => [1, ['post_type' => 'page']],
            "for a user who may not read others' private posts" => [99, ['post_status' => 'private']],
        ];
    }

    #[DataProvider('provideAdminLists')]
    public function testAdminListIsServedFromTheIndex(int $userId, array $parameters): void
    {
        foreach (range(1, 90) as $number) {
            $id = $this->createPost(['price' => (string) ($number * 37 % 101)], $number % 5 === 0 ? 'page' : 'post');
            $this->getExternalConnection()->query("UPDATE wp_posts SET post_author = IF($number % 2, 1, 99),
                post_title = CRC32($number), post_status = ELT($number % 3 + 1, 'publish', 'draft', 'private'),
                post_date = post_date + INTERVAL $number DAY, post_modified = post_date WHERE ID = $id");
            $number % 4 === 0
                || $this->getExternalConnection()->query("INSERT INTO wp_term_relationships VALUES ($id, 1, 0)");
        }
        $this->getExternalConnection()->query("INSERT IGNORE INTO wp_users (ID, user_login) VALUES (99, 'writer')");
        $loadList = function () use ($userId, $parameters) {
            global $wp_query;
            require_once ABSPATH . 'wp-admin/includes/admin.php';
            wp_set_current_user($userId);
            set_current_screen('edit');
            add_action('pre_get_posts', fn ($query) => $query->set('meta_query', [
                ['key' => 'price', 'compare' => '>', 'value' => 10, 'type' => 'NUMERIC'],
            ]));
            wp_edit_posts_query($_GET = $parameters + ['post_type' => 'post']);
            return [$wp_query->is_admin, $wp_query->posts, $wp_query->found_posts, $wp_query->max_num_pages];
        };

        $response = $this->runRequest($loadList);

        self::assertSameResponse($this->runRequest($loadList, $this->getStockPhp()), $response);
        self::assertTrue($response->getValue()[0]);
        self::assertNotEmpty($response->getValue()[1]);
        self::assertSame(['memory' => 1, 'shadow' => 0, 'database' => 0], $response->status['request']['queries']);
    }
}
