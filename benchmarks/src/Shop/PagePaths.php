<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

/** The URL paths of the shop's pages in each round, by page name. */
final class PagePaths
{
    /** A plain page cycles through this many paths. */
    public const CYCLE_LENGTH = 4;

    /** The products whose pages are requested. */
    public const SKUS = ['S11-7', 'S12-7', 'S13-7', 'S14-7'];

    /** The Unix time of 2025-01-01, at which the second of the generated orders' three years begins. */
    private const REPORT_START = 1_735_689_600;

    /** @return array<string, string> */
    public static function getPlainPaths(int $round): array
    {
        $cycleIndex = $round % self::CYCLE_LENGTH;

        return self::getThemedPaths($round) + [
            'store-api' => '/wp-json/wc/store/v1/products?per_page=24&page=' . (1 + $cycleIndex),
            'rest-posts' => "/wp-json/wp/v2/posts?_embed&offset=$cycleIndex",
            'admin-orders' => '/wp-admin/admin.php?page=wc-orders&paged=' . (1 + $cycleIndex),
        ];
    }

    /** @return array<string, string> the plain pages that the theme renders */
    public static function getThemedPaths(int $round): array
    {
        $cycleIndex = $round % self::CYCLE_LENGTH;

        return [
            'home' => '/',
            'shop' => '/shop/page/' . (2 + $cycleIndex) . '/',
            'category' => '/product-category/category-' . (3 + $cycleIndex) . '/',
            'product' => '/product/item-' . (11 + $cycleIndex) . '-7/',
            'variable-product' => '/product/item-' . (10 + 5 * $cycleIndex) . '-9/',
        ];
    }

    /** @return array<string, string> the pages of the logged-in customer, which are the same in every round */
    public static function getCustomerPaths(): array
    {
        return [
            'cart' => '/cart/',
            'checkout' => '/checkout/',
            'account' => '/my-account/',
            'account-orders' => '/my-account/orders/',
        ];
    }

    /** @return array<string, string> each with constants that no earlier round had */
    public static function getHeavyPaths(int $round): array
    {
        $word = ['oak', 'copper', 'kettle', 'mirror'][$round % 4];
        $color = ['red', 'blue', 'navy', 'white'][$round % 4];

        return [
            'price-filter' => '/shop/?orderby=price&min_price=' . (20 + $round) . '&max_price=' . (300 + $round),
            'attribute-filter' => "/shop/?filter_color=$color&filter_size=m&orderby=popularity&min_price="
                . (1 + $round),
            'search' => "/?post_type=product&s=$word+no" . (10 + $round),
            'facet-counts' => '/wp-json/wc/store/v1/products/collection-data?' . http_build_query([
                'calculate_price_range' => 'true',
                'calculate_stock_status_counts' => 'true',
                'calculate_rating_counts' => 'true',
                'calculate_attribute_counts' => [['taxonomy' => 'pa_color', 'query_type' => 'or']],
                'min_price' => 1000 + 100 * $round,
            ]),
            'admin-products' => '/wp-admin/edit.php?post_type=product&paged=' . (2 + $round),
            'admin-search' => '/wp-admin/edit.php?post_type=product&s=S17-' . (10 + $round),
        ];
    }

    /** @return array<string, string> the pages that read the generated orders, with constants that no earlier round had */
    public static function getOrderPaths(int $round): array
    {
        $formatDate = fn (int $day): string => gmdate('Y-m-d\TH:i:s', self::REPORT_START + $day * 86_400);
        $year = "after={$formatDate($round)}&before={$formatDate($round + 365)}";
        [$orders, $reports] = ['/wp-admin/admin.php?page=wc-orders', '/wp-json/wc-analytics/reports'];

        return [
            'by-status' => "$orders&status=wc-processing&paged=" . (2 + $round),
            'by-total' => "$orders&orderby=order_total&order=desc&paged=" . (2 + $round),
            'order-search' => "$orders&search-filter=all&s=Surname" . (500 + $round) . 'x',
            'rest-orders' => '/wp-json/wc/v3/orders?status=completed&orderby=modified&modified_after='
                . $formatDate($round),
            'revenue-report' => "$reports/revenue/stats?interval=week&per_page=100&$year",
            'product-report' => "$reports/products?orderby=items_sold&extended_info=true&$year",
            'category-report' => "$reports/categories?orderby=net_revenue&$year",
            'customer-report' => "$reports/customers?orderby=total_spend&page=" . (1 + $round),
        ];
    }

    public static function formatTitle(string $page): string
    {
        return strtr(ucfirst($page), ['-api' => ' API', 'Rest' => 'REST', '-' => ' ']);
    }
}
