<?php

/** Registers the catalogue's post type, taxonomy and theme, and filters the product archive by URL parameters. */

declare(strict_types=1);

add_filter('pre_option_template', fn (): string => 'shop');
add_filter('pre_option_stylesheet', fn (): string => 'shop');
remove_action('template_redirect', 'redirect_canonical');

add_action('init', function (): void {
    register_post_type('product', ['public' => true, 'has_archive' => true]);
    register_taxonomy('product_cat', 'product', ['hierarchical' => true]);
});

add_action('pre_get_posts', function (WP_Query $query): void {
    if (!$query->is_main_query()) {
        return;
    }
    if ($query->is_single()) {
        // Every id of the catalogue has a page.
        $query->set('post_status', ['publish', 'draft']);
        return;
    }
    $query->set('posts_per_page', 50);
    if (is_string($_GET['below'] ?? null) && is_string($_GET['colors'] ?? null)) {
        $query->set('meta_query', [
            ['key' => '_price', 'compare' => '<', 'value' => (int) $_GET['below'], 'type' => 'NUMERIC'],
            ['key' => 'color', 'compare' => 'IN', 'value' => explode(',', $_GET['colors'])],
            ['key' => '_stock_status', 'value' => 'instock'],
        ]);
    }
});
