<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use RuntimeException;
use Shadowmeta\Benchmarks\Environment\DatabaseTemplate;
use Shadowmeta\Benchmarks\Environment\SystemInfo;
use Shadowmeta\Benchmarks\Reporting\Progress;
use Shadowmeta\Benchmarks\Shop\Orders\OrderGenerator;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/**
 * The built shop, as the data directory of a stopped database server. Configurations run on copies, so it never
 * changes.
 */
final class ShopTemplate
{
    public const DATABASE = 'shop';

    /** Incremented whenever the generated rows change, so that an obsolete template is not reused. */
    private const VERSION = 1;

    private const SITE_FILES = __DIR__ . '/../../shop';
    private const MODULES = ['dom', 'iconv', 'simplexml', 'xml'];

    /** The copies of a shop with more orders are on disk, because they would not fit in memory beside their servers. */
    private const MAX_ORDER_COUNT_ON_TMPFS = 250_000;

    /** With the sandbox's default, generating the orders would wait for checkpoints. */
    private const ORDERS_REDO_LOG_MB = 256;

    /** @var array<int, DatabaseTemplate> by the number of generated orders */
    private array $templates = [];

    public function __construct(
        private readonly Sandbox $sandbox,
        private readonly Progress $progress,
        private readonly Packages $packages,
        private readonly int $productCount,
        private readonly ?string $parentDirectory,
    ) {
    }

    /** Returns stock PHP with the modules that WooCommerce uses, and enough opcache capacity for all its code. */
    public static function createPhp(Sandbox $sandbox): Php
    {
        $installedModules = array_filter(
            self::MODULES,
            fn (string $name): bool => is_file(PHP_EXTENSION_DIR . "/$name.so"),
        );

        return Php::createStock($sandbox)->withModules(...$installedModules)->withIni([
            'opcache.memory_consumption' => 256,
            'opcache.interned_strings_buffer' => 32,
            'opcache.max_accelerated_files' => 20_000,
        ]);
    }

    /**
     * Starts a server with a copy of the shop that has $orderCount generated orders. Builds that shop if necessary.
     *
     * @param list<string> $serverOptions in addition to the usual ones
     */
    public function startCopy(Sandbox $sandbox, int $orderCount, array $serverOptions): DatabaseServer
    {
        $directory = $orderCount > self::MAX_ORDER_COUNT_ON_TMPFS
            ? $sandbox->createDirectory('data', 0700)
            : $sandbox->createMemoryDirectory('data', 0700);
        $this->templates[$orderCount] ??= $this->openTemplate($orderCount);

        return $this->templates[$orderCount]->startCopy($sandbox, $directory, $serverOptions);
    }

    /** Adds WooCommerce, the themes and the benchmark's files to the directory of $site, and returns $site. */
    public function installFiles(Site $site): Site
    {
        $this->packages->addToSite($site);
        $site->copyDirectory(self::SITE_FILES, '.');

        return $site;
    }

    /** Returns the template with $orderCount generated orders, which is built from the one that has none. */
    private function openTemplate(int $orderCount): DatabaseTemplate
    {
        $engine = strtolower(DatabaseServer::createDefaultEngine()->getName());
        $versions = [SystemInfo::readWordPressVersion(Site::getSourceDirectory()), $this->packages->readVersions()];
        $size = $this->productCount . ($orderCount === 0 ? '' : "-$orderCount");
        $name = sprintf('shop-v%d-%s-%s-%s', self::VERSION, $size, $engine, hash('xxh32', serialize($versions)));
        // Every table fits in the buffer pool.
        $poolSizeMb = min(12_000, max(128, intdiv($this->productCount, 40)) + intdiv($orderCount, 200));
        $options = ["--innodb-buffer-pool-size={$poolSizeMb}M"];
        if ($orderCount === 0) {
            return new DatabaseTemplate($this->sandbox, $name, $this->parentDirectory, $options, $this->buildShop(...));
        }

        return new DatabaseTemplate(
            $this->sandbox,
            $name,
            $this->parentDirectory,
            [...$options, DatabaseServer::createDefaultEngine()->getRedoLogOption(self::ORDERS_REDO_LOG_MB)],
            fn (DatabaseServer $server) => (new OrderGenerator($server->connect(self::DATABASE), $this->progress))
                ->addOrders($orderCount),
            fn (): DatabaseTemplate => $this->templates[0] ?? $this->openTemplate(0),
        );
    }

    private function buildShop(DatabaseServer $server): void
    {
        [$sandbox, $progress] = [$this->sandbox, $this->progress];
        $progress->showMessage('Installing WordPress');
        $site = $this->installFiles(Site::install($sandbox, $server, self::DATABASE));

        $steps = [
            'Activating WooCommerce' => ['activate', basename($this->packages->theme)],
            'Opening the shop' => ['configure'],
            'Saving products' => ['products'],
            'Copying products' => ['copies', (string) $this->productCount],
            'Placing orders' => ['orders'],
            'Analysing the tables' => ['finish'],
        ];
        foreach ($steps as $title => $arguments) {
            $progress->showMessage($title);
            $step = self::createPhp($sandbox)->buildCommand("$site->path/benchmark/build.php", ...$arguments);
            // After a fatal error, WordPress prints a page and exits with status 0.
            if (($output = $sandbox->runCommand($step, timeoutSeconds: 3600)) !== '') {
                throw new RuntimeException("$title failed:\n" . trim(strip_tags($output)));
            }
        }
    }
}
