<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Closure;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Catalogue\LargeSiteDataset;
use Shadowmeta\Benchmarks\Catalogue\Product;

/**
 * Twenty kinds of statement that WordPress and its plugins send, and that are slow on a large site. Each gets new
 * random constants on each call, and is paired with a write to data that it reads.
 *
 * @phpstan-type CaseGenerator Closure(Randomizer, int): array{string|array<string, mixed>, TemporaryWrite}
 */
final class SlowStatements
{
    private const IS_PUBLISHED = "wp_posts.post_type = 'product' AND wp_posts.post_status = 'publish'";

    public function __construct(private readonly LargeSiteDataset $dataset)
    {
    }

    /** @return array<string, array{string, CaseGenerator}> by name: a title, and the statement and write of a round */
    public function getGenerators(): array
    {
        return $this->getLookupGenerators() + $this->getAggregateGenerators() + $this->getObjectQueryGenerators();
    }

    /** @return array<string, array{string, CaseGenerator}> */
    private function getLookupGenerators(): array
    {
        return [
            'attachment-by-file' => ['Attachment by file', fn (Randomizer $random): array => [
                "SELECT post_id, meta_value FROM wp_postmeta WHERE meta_key = '_wp_attached_file' "
                . "AND meta_value = '"
                . LargeSiteDataset::getAttachmentPath($random->getInt(0, $this->dataset->attachmentCount - 1)) . "'",
                $this->createAttachmentWrite($random, '2026/02/moved.jpg'),
            ]],
            'id-by-sku' => ['Id by SKU', fn (Randomizer $random): array => [
                "SELECT post_id FROM wp_postmeta WHERE meta_key = '_sku' "
                . "AND meta_value = '{$this->pickSku($random)}' LIMIT 1",
                $this->createProductMetaWrite($random, '_sku', 'SKU-NEW'),
            ]],
            'meta-first' => ['Meta first, lower case', fn (Randomizer $random): array => [
                'select m.post_id from wp_postmeta as m inner join wp_posts as p on p.ID = m.post_id '
                . "where p.post_type = 'product' and m.meta_key = '_sku' "
                . "and m.meta_value = '{$this->pickSku($random)}'",
                $this->createProductMetaWrite($random, '_sku', 'SKU-NEW'),
            ]],
            'old-slug' => ['Old slug', function (Randomizer $random): array {
                $pickPostIndex = fn (): int => $random->getInt(0, $this->dataset->renamedPostCount - 1);

                return [
                    "SELECT post_id FROM wp_postmeta, wp_posts WHERE ID = post_id AND post_type = 'post' "
                    . "AND meta_key = '_wp_old_slug' AND meta_value = 'old-{$pickPostIndex()}'",
                    TemporaryWrite::updatePostMeta(
                        $this->dataset->getRenamedPostId($pickPostIndex()),
                        '_wp_old_slug',
                        'older',
                    ),
                ];
            }],
            'order-search' => ['Order search', function (Randomizer $random): array {
                $buyer = 'buyer' . $random->getInt(10, 99);
                $orderId = $this->dataset->getOrderId($random->getInt(0, $this->dataset->orderCount - 1));

                return [
                    'SELECT DISTINCT m.post_id FROM wp_postmeta m '
                    . "WHERE m.meta_key IN ('_billing_address_index', '_billing_email') "
                    . "AND m.meta_value LIKE '%$buyer%' ORDER BY m.post_id",
                    TemporaryWrite::updatePostMeta($orderId, '_billing_email', "$buyer@example.org"),
                ];
            }],
            'custom-fields' => ['Custom fields dropdown', fn (Randomizer $random): array => [
                "SELECT DISTINCT meta_key FROM wp_postmeta WHERE meta_key NOT BETWEEN '_' AND '_z' "
                . "HAVING meta_key NOT LIKE '\\_%' ORDER BY meta_key LIMIT 30",
                TemporaryWrite::updatePostMeta(
                    $this->pickProductId($random),
                    'brand',
                    'badge_' . $random->getInt(1, 999),
                    'meta_key',
                ),
            ]],
        ];
    }

    /** @return array<string, array{string, CaseGenerator}> */
    private function getAggregateGenerators(): array
    {
        $isPublished = self::IS_PUBLISHED;
        $metaJoin = "JOIN wp_postmeta AS m ON wp_posts.ID = m.post_id WHERE $isPublished AND m.meta_key";

        return [
            'count-users' => ['Users by role', function (Randomizer $random, int $round): array {
                $role = array_keys(LargeSiteDataset::STAFF_LEVELS)[$round % count(LargeSiteDataset::STAFF_LEVELS)];
                $roles = serialize([$role => true, 'customer' => true]);

                return [
                    "SELECT COUNT(NULLIF(`meta_value` LIKE '%\"$role\"%', false)), "
                    . "COUNT(NULLIF(`meta_value` LIKE '%\"customer\"%', false)), COUNT(*) "
                    . "FROM wp_usermeta INNER JOIN wp_users ON user_id = ID WHERE meta_key = 'wp_capabilities'",
                    TemporaryWrite::updateUserMeta(
                        $this->dataset->pickRandomUserId($random),
                        'wp_capabilities',
                        $roles,
                    ),
                ];
            }],
            'price-slider' => ['Price slider', fn (Randomizer $random): array => [
                "SELECT MIN(meta_value + 0), MAX(meta_value + 0) FROM wp_postmeta WHERE meta_key = '_price'",
                $this->createProductMetaWrite($random, '_price', $random->getInt(1001, 2000) . '.50'),
            ]],
            'rounded-slider' => ['Slider, rounded', fn (Randomizer $random): array => [
                'SELECT MIN(FLOOR(m.meta_value)) AS low, MAX(CEILING(m.meta_value)) AS high '
                . "FROM wp_posts INNER $metaJoin = '_weight'",
                $this->createProductMetaWrite($random, '_weight', $random->getInt(100, 200) . '.5'),
            ]],
            'facet' => ['Facet', fn (Randomizer $random): array => [
                "SELECT m.meta_value, COUNT(*) AS n FROM wp_posts INNER $metaJoin = 'color' "
                . 'GROUP BY m.meta_value ORDER BY m.meta_value',
                $this->createProductMetaWrite($random, 'color', 'purple'),
            ]],
            'named-count' => ['Named count', fn (Randomizer $random): array => [
                "SELECT COUNT(*) AS total FROM wp_posts LEFT $metaJoin = 'brand' "
                . "AND m.meta_value = 'Brand {$random->getInt(1, 200)}'",
                $this->createProductMetaWrite($random, 'brand', 'Brand 201'),
            ]],
            'total-spent' => ['Total spent', fn (Randomizer $random): array => [
                'SELECT SUM(total.meta_value) FROM wp_posts '
                . 'LEFT JOIN wp_postmeta AS buyer ON wp_posts.ID = buyer.post_id '
                . "LEFT JOIN wp_postmeta AS total ON wp_posts.ID = total.post_id WHERE $isPublished "
                . "AND buyer.meta_key = 'brand' AND buyer.meta_value = 'Brand {$random->getInt(1, 200)}' "
                . "AND total.meta_key = '_price'",
                $this->createProductMetaWrite($random, '_price', Product::generatePrice($random) . '0'),
            ]],
            'posts-by-status' => ['Posts by status', fn (Randomizer $random): array => [
                "SELECT post_status, COUNT(*) AS num_posts FROM wp_posts WHERE post_type = 'product' "
                . 'GROUP BY post_status',
                TemporaryWrite::updatePost($this->pickProductId($random), 'post_status', 'pending'),
            ]],
            'last-modified' => ['Last modified', fn (Randomizer $random, int $round): array => [
                "SELECT MAX(post_modified_gmt) FROM wp_posts WHERE post_type IN ('product', 'product_variation')",
                TemporaryWrite::updatePost(
                    $this->pickProductId($random),
                    'post_modified_gmt',
                    gmdate('Y-m-d H:i:s', 2 ** 31 + $round),
                ),
            ]],
        ];
    }

    /** @return array<string, array{string, CaseGenerator}> */
    private function getObjectQueryGenerators(): array
    {
        $isPublished = self::IS_PUBLISHED;

        return [
            'calendar' => ['Calendar', function (Randomizer $random) use ($isPublished): array {
                $month = sprintf('%d-%02d', $random->getInt(2018, 2024), $random->getInt(1, 12));

                return [
                    'SELECT s.post_id, s.meta_value AS starts, c.meta_value AS color FROM wp_postmeta AS s '
                    . 'LEFT JOIN wp_posts ON s.post_id = wp_posts.ID '
                    . "LEFT JOIN wp_postmeta AS c ON (s.post_id = c.post_id AND c.meta_key = 'color') "
                    . "WHERE s.meta_key = 'released' AND s.meta_value BETWEEN '$month-01' AND '$month-07' "
                    . "AND $isPublished ORDER BY s.meta_value, s.post_id",
                    $this->createProductMetaWrite($random, 'released', "$month-03 12:00"),
                ];
            }],
            'media-search' => ['Media search', function (Randomizer $random): array {
                $word = 'item-' . $random->getInt(10, 99);

                return [
                    'SELECT wp_posts.ID FROM wp_posts LEFT JOIN wp_postmeta AS file '
                    . "ON (wp_posts.ID = file.post_id AND file.meta_key = '_wp_attached_file') "
                    . "WHERE (wp_posts.post_title LIKE '%$word%' OR wp_posts.post_excerpt LIKE '%$word%' "
                    . "OR wp_posts.post_content LIKE '%$word%' OR file.meta_value LIKE '%$word%') "
                    . "AND wp_posts.post_type = 'attachment' "
                    . 'GROUP BY wp_posts.ID ORDER BY wp_posts.post_date DESC LIMIT 0, 80',
                    $this->createAttachmentWrite($random, "2026/02/$word.jpg"),
                ];
            }],
            'translations' => ['Join on translations', fn (Randomizer $random, int $round): array => [
                'SELECT wp_posts.ID FROM wp_posts INNER JOIN wp_postmeta ON (wp_posts.ID = wp_postmeta.post_id) '
                . 'JOIN wp_icl_translations t ON wp_posts.ID = t.element_id '
                . "AND t.element_type = CONCAT('post_', wp_posts.post_type) WHERE wp_postmeta.meta_key = '_stock' "
                . "AND CAST(wp_postmeta.meta_value AS SIGNED) >= '{$random->getInt(250, 350)}' AND $isPublished "
                . "AND t.language_code = '" . LargeSiteDataset::LANGUAGES[$round % count(LargeSiteDataset::LANGUAGES)]
                . "' "
                . 'GROUP BY wp_posts.ID ORDER BY wp_posts.post_date DESC LIMIT 0, 10',
                $this->createProductMetaWrite($random, '_stock', '501'),
            ]],
            'authors' => ['Authors with posts', fn (Randomizer $random): array => [
                'SELECT wp_users.ID FROM wp_users INNER JOIN wp_usermeta ON (wp_users.ID = wp_usermeta.user_id) '
                . "WHERE wp_usermeta.meta_key = 'wp_user_level' AND wp_usermeta.meta_value != '0' "
                . "AND wp_users.ID IN (SELECT DISTINCT wp_posts.post_author FROM wp_posts WHERE $isPublished) "
                . 'ORDER BY user_login',
                TemporaryWrite::updateUserMeta($this->dataset->pickRandomUserId($random), 'wp_user_level', '10'),
            ]],
            'search-with-meta' => ['Search with a meta clause', function (Randomizer $random): array {
                $number = $random->getInt(100, 999);
                $notFeatured = ['key' => 'featured', 'compare' => 'NOT EXISTS'];

                return [
                    ['post_type' => 'product', 's' => "product $number", 'meta_query' => [$notFeatured]],
                    TemporaryWrite::updatePost($this->pickProductId($random), 'post_title', "Product $number, renamed"),
                ];
            }],
            'post-in-order' => ['Order of post__in', function (Randomizer $random): array {
                $ids = [$this->pickProductId($random), $this->pickProductId($random), $this->pickProductId($random)];

                return [
                    ['post_type' => 'product', 'post__in' => $ids, 'orderby' => 'post__in', 'meta_key' => 'color'],
                    TemporaryWrite::updatePostMeta($ids[0], 'color', 'purple'),
                ];
            }],
        ];
    }

    private function pickProductId(Randomizer $random): int
    {
        return Product::pickRandomId($random, $this->dataset->productCount);
    }

    private function pickSku(Randomizer $random): string
    {
        return Product::formatSku($random->getInt(0, $this->dataset->productCount - 1));
    }

    private function createProductMetaWrite(Randomizer $random, string $key, string $value): TemporaryWrite
    {
        return TemporaryWrite::updatePostMeta($this->pickProductId($random), $key, $value);
    }

    private function createAttachmentWrite(Randomizer $random, string $file): TemporaryWrite
    {
        $id = $this->dataset->getAttachmentId($random->getInt(0, $this->dataset->attachmentCount - 1));

        return TemporaryWrite::updatePostMeta($id, '_wp_attached_file', $file);
    }
}
