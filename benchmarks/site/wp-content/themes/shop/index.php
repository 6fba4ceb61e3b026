<?php

/** An archive page shows a few fields of each product; a product page shows all fields and the related products. */

declare(strict_types=1);

$showField = static function (int $id, string $key): void {
    printf("<dt>%s<dd>%s\n", esc_html($key), esc_html((string) json_encode(get_post_meta($id, $key, true))));
};

$showCard = static function (int $id) use ($showField): void {
    printf("<h2>%s</h2>\n<dl>\n", esc_html(get_the_title($id)));
    foreach (['_sku', '_price', '_regular_price', '_stock_status', '_wc_average_rating', 'brand', 'featured'] as $key) {
        $showField($id, $key);
    }
    echo "</dl>\n";
};

/** @var WP_Query $wp_query */
printf("<!doctype html>\n<title>%s</title>\n", esc_html(wp_get_document_title()));
printf("<p>%d found</p>\n", $wp_query->found_posts);

while (have_posts()) {
    the_post();
    $product = (int) get_the_ID();
    $showCard($product);
    if (is_single()) {
        the_content();
        echo "<dl>\n";
        foreach (get_post_custom_keys($product) ?? [] as $key) {
            $showField($product, $key);
        }
        echo "</dl>\n";
        array_map($showCard, wp_parse_id_list((array) get_post_meta($product, 'related', true)));
    }
}

printf("\n<!-- status %s-->\n", json_encode(extension_loaded('shadowmeta') ? shadowmeta_status() : null, JSON_HEX_TAG));
