<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Plugin;

use Shadowmeta\Tests\Command\CommandTestCase;

abstract class PluginTestCase extends CommandTestCase
{
    /** Links the plugin into this test's own site and activates it, on every blog of a network. */
    protected function activatePlugin(): void
    {
        symlink(realpath(self::ROOT . '/plugin'), "{$this->site->path}/wp-content/plugins/shadowmeta");
        $this->getStockPhp()->run('-r', <<<'PHP'
            $_SERVER['HTTP_HOST'] = 'network.test';
            $_SERVER['REQUEST_URI'] = '/';
            require $argv[1] . '/wp-load.php';
            require_once ABSPATH . 'wp-admin/includes/plugin.php';
            exit(activate_plugin('shadowmeta/shadowmeta.php', '', is_multisite()) === null ? 0 : 1);
            PHP, $this->site->path);
    }
}
