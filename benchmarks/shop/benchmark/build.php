<?php

/**
 * Runs one step of the shop's build. Each step has its own process, because WooCommerce reads its settings at load
 * time.
 */

declare(strict_types=1);

use Shadowmeta\Benchmarks\Site\ProductDuplicator;
use Shadowmeta\Benchmarks\Site\ShopContent;
use Shadowmeta\Benchmarks\Site\ShopInstaller;

require dirname(__DIR__) . '/wp-load.php';
require dirname(__DIR__) . '/wp-admin/includes/admin.php';
require __DIR__ . '/ShopContent.php';
require __DIR__ . '/ProductDuplicator.php';
require __DIR__ . '/ShopInstaller.php';

/** @var wpdb $wpdb */
$installer = new ShopInstaller($wpdb);

match ($argv[1]) {
    'activate' => $installer->activatePackages($argv[2]),
    'configure' => $installer->configureShop(),
    'products' => (new ShopContent($wpdb))->addPostsAndProducts(),
    'copies' => (new ProductDuplicator($wpdb))->duplicateProducts((int) $argv[2]),
    'orders' => (new ShopContent($wpdb))->addOrders(),
    'finish' => $installer->finishInstallation(),
    default => throw new InvalidArgumentException("unknown build step $argv[1]"),
};
