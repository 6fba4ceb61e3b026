<?php

/**
 * Plugin Name: shadowmeta
 * Description: Shows what the shadowmeta PHP extension does for this site, and adds its commands to WP-CLI.
 * Version: 0.3.0
 * Requires at least: 6.1
 * Requires PHP: 8.2
 * License: MIT
 * Update URI: false
 * Text Domain: shadowmeta
 */

declare(strict_types=1);

if (defined('ABSPATH')) {
    require_once __DIR__ . '/autoload.php';
    Shadowmeta\Plugin\Plugin::registerHooks(__FILE__);
}
