<?php

/** Makes pages deterministic for each URL, without changing the work that a request does. */

declare(strict_types=1);

// WooCommerce shuffles a product's related products immediately after this filter.
add_filter('woocommerce_related_products', function (array $relatedIds, int $productId): array {
    mt_srand($productId);

    return $relatedIds;
}, 10, 2);

// Nonces are then the same on every configuration, even in a round that spans noon or midnight.
add_filter('nonce_life', fn (): int => PHP_INT_MAX);
