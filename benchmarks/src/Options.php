<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks;

use Shadowmeta\Benchmarks\Environment\ObjectCache;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Shop\Orders\OrderGroups;
use Shadowmeta\Benchmarks\Shop\Packages;
use Shadowmeta\Benchmarks\Shop\ShopGroups;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\UsageError;

/** The command-line options, validated before any process is started. */
final class Options
{
    private const INTRODUCTION = <<<'TEXT'
        Usage: benchmarks/run [OPTION]...

        Measures shadowmeta against stock WordPress, on a private MariaDB, PHP-FPM and nginx.
        SHADOWMETA_MYSQL names a MySQL to use instead: the directory that has bin/mysqld, or a system's root.

        TEXT;

    private const EXIT_STATUS = <<<'TEXT'

        Exit status: 0 when the run is valid, whether or not targets are met; 1 when the sides
        disagree, the cache did not serve or something failed; 2 for a bad command line.

        TEXT;

    public readonly int $productCount;
    public readonly int $targetProductCount;
    public readonly int $orderCount;
    public readonly ?int $roundCount;
    public readonly int $seed;
    public readonly string $fields;
    public readonly string $format;
    public readonly ?string $dataDirectory;
    public readonly ?string $extensionPath;
    public readonly ?string $jsonPath;
    public readonly ?string $chartPath;
    public readonly ?ObjectCache $objectCache;
    public readonly ?ObjectCache $apcuCache;
    public readonly ?Packages $shopPackages;

    /** @var array<string, string> */
    public readonly array $ini;

    private readonly Input $input;

    /** @param list<string> $arguments */
    public function __construct(array $arguments)
    {
        // A later value replaces an earlier one, so that a script can pass its caller's options after its own.
        $options = array_map(
            fn (Option $option): Option => $option->allowRepetition(),
            array_merge(...array_values(self::getSections())),
        );
        $normalizedArguments = array_map(
            fn (string $argument): string => $argument === '-h' ? '--help' : $argument,
            $arguments,
        );
        $this->input = $input = Input::fromArguments($normalizedArguments, $options, ['table', 'json']);

        $this->shopPackages = $this->parseShopPackages();
        $this->targetProductCount = $this->shopPackages === null ? Target::PRODUCT_COUNT : ShopGroups::PRODUCT_COUNT;
        $minProductCount = $this->shopPackages === null ? 200 : ShopGroups::MIN_PRODUCT_COUNT;
        $this->productCount = $input->getInteger('products', $this->targetProductCount, $minProductCount, 10_000_000);
        if ($this->shopPackages !== null && $this->productCount % ShopGroups::BATCH_SIZE !== 0) {
            throw new UsageError('--products must be a multiple of ' . ShopGroups::BATCH_SIZE . ' for the shop');
        }
        $this->orderCount
            = $input->getInteger('orders', OrderGroups::ORDER_COUNT, OrderGroups::MIN_ORDER_COUNT, 10_000_000);
        $this->roundCount = $this->hasOption('rounds') ? $input->getInteger('rounds', 1, max: 1_000_000) : null;
        $this->seed = $input->getInteger('seed', 1, min: 0);
        $this->fields = $input->getChoice('fields', ['ids', 'all']);
        $this->format = $input->format;
        $this->dataDirectory = $input->getValue('data');
        $this->extensionPath = $this->getReadablePath('extension');
        $this->jsonPath = $this->getWritablePath('json');
        $this->chartPath = $this->getWritablePath('chart');
        $this->ini = $this->parsePairs('ini');
        $this->objectCache = $this->parseObjectCache();
        $this->apcuCache = $this->parseApcuCache();
    }

    public static function formatHelp(): string
    {
        $text = self::INTRODUCTION;
        foreach (self::getSections() as $heading => $options) {
            $text .= "\n$heading\n";
            foreach ($options as $option) {
                $text .= sprintf("  %-23s%s\n", $option->formatSynopsis(), $option->help);
            }
        }

        return $text . self::EXIT_STATUS;
    }

    public function hasOption(string $option): bool
    {
        return $this->input->hasFlag($option);
    }

    /**
     * Returns the names in the list option $option, or none if it is absent. Throws if one is not in $validNames.
     *
     * @param list<string> $validNames
     * @return list<string>
     */
    public function getNames(string $option, array $validNames): array
    {
        $names = $this->input->getList($option);
        foreach (array_diff($names, $validNames) as $name) {
            throw new UsageError("--$option: unknown name \"$name\"; expected one of " . implode(', ', $validNames));
        }

        return $names;
    }

    /** @return array<string, list<Option>> by their heading in the help */
    private static function getSections(): array
    {
        return [
            'What to measure' => [
                Option::createWithValue('products', 'N', 'size of the catalogue, 200 or more (default 50000)'),
                Option::createWithValue('only', 'NAME,...', 'groups or scenarios (default all)'),
                Option::createWithValue('sides', 'NAME,...', 'sides (default all that are not optional)'),
                Option::createWithValue('rounds', 'N', 'samples for each side (default: each scenario has its own)'),
                Option::createWithValue('seed', 'N', 'chooses the posts and constants (default 1)'),
                Option::createWithValue('fields', 'ids|all', 'what the queries ask WP_Query for (default ids)'),
                Option::createFlag('list', 'show the groups, scenarios and sides'),
            ],
            'A real shop in place of the catalogue (20000 products by default, 2000 or more)' => [
                Option::createWithValue('woocommerce', 'DIRECTORY', 'the WooCommerce plugin'),
                Option::createWithValue('theme', 'DIRECTORY', "the shop's theme"),
                Option::createWithValue('block-theme', 'DIRECTORY', 'add the group "blocks", with this theme'),
                Option::createWithValue('orders', 'N', 'size of the "orders" groups, 10000 or more (default 100000)'),
                Option::createWithValue('apcu', 'FILE', 'add the side "apcu", with this object-cache.php for APCu'),
                Option::createFlag('serve', 'measure nothing; keep the sides running, and say how to reach them'),
            ],
            'Set-up' => [
                Option::createWithValue('data', 'DIRECTORY', 'store the filled database here, or reuse the stored one'),
                Option::createWithValue('extension', 'FILE', 'this shadowmeta.so (default: build the checkout)'),
                Option::createWithValue(
                    'ini',
                    'NAME=VALUE',
                    'a setting for the sides that load the extension; repeatable',
                ),
                Option::createWithValue('object-cache', 'FILE', 'add a side with this object-cache.php'),
                Option::createFlag('redis', 'give that side php-redis and a private Redis server'),
                Option::createWithValue(
                    'constant',
                    'NAME=VALUE',
                    "a constant for that side's wp-config.php; repeatable",
                ),
                Option::createWithValue('module', 'NAME', 'a PHP module for that side; repeatable'),
            ],
            'Output' => [
                Option::createWithValue('format', 'table|json', '(default table)'),
                Option::createWithValue('json', 'FILE', 'also save the JSON report, which benchmarks/chart reads'),
                Option::createWithValue('chart', 'FILE', 'also draw the headline ratios as SVG'),
                Option::createFlag('statements', 'in place of times, list what reaches the server for each page'),
                Option::createFlag('no-targets', 'leave the targets out of the table'),
                Option::createFlag('help', 'show this text'),
            ],
        ];
    }

    private function getReadablePath(string $option): ?string
    {
        $path = $this->input->getValue($option);
        if ($path !== null && !(is_file($path) && is_readable($path))) {
            throw new UsageError("--$option: cannot read the file $path");
        }

        return $path === null ? null : (string) realpath($path);
    }

    private function parseShopPackages(): ?Packages
    {
        $plugin = $this->getDirectoryContaining('woocommerce', 'woocommerce.php');
        if ($plugin === null) {
            $shopOptions = ['theme', 'block-theme', 'orders', 'apcu', 'serve'];
            foreach (array_filter($shopOptions, $this->hasOption(...)) as $option) {
                throw new UsageError("--$option needs --woocommerce=DIRECTORY");
            }
            return null;
        }
        $theme = $this->getDirectoryContaining('theme', 'style.css')
            ?? throw new UsageError('--woocommerce needs --theme=DIRECTORY');

        return new Packages($plugin, $theme, $this->getDirectoryContaining('block-theme', 'templates/index.html'));
    }

    private function getDirectoryContaining(string $option, string $file): ?string
    {
        $path = $this->input->getValue($option);
        if ($path !== null && !is_readable("$path/$file")) {
            throw new UsageError("--$option: cannot read $path/$file");
        }

        return $path === null ? null : (string) realpath($path);
    }

    private function getWritablePath(string $option): ?string
    {
        $path = $this->input->getValue($option);
        $isWritable = fn (string $path): bool => file_exists($path)
            ? !is_dir($path) && is_writable($path)
            : is_dir(dirname($path)) && is_writable(dirname($path));

        return $path === null || $isWritable($path) ? $path : throw new UsageError("--$option: cannot write to $path");
    }

    /** @return array<string, string> */
    private function parsePairs(string $option): array
    {
        $pairs = [];
        foreach ($this->input->getValues($option) as $pair) {
            if (preg_match('/^([a-z_][\w.]*)=(.*)$/iD', $pair, $parts) !== 1) {
                throw new UsageError("--$option takes NAME=VALUE, not \"$pair\"");
            }
            $pairs[$parts[1]] = $parts[2];
        }

        return $pairs;
    }

    private function parseObjectCache(): ?ObjectCache
    {
        $dropInPath = $this->getReadablePath('object-cache');
        if ($dropInPath === null) {
            foreach (array_filter(['redis', 'constant', 'module'], $this->hasOption(...)) as $option) {
                throw new UsageError("--$option needs --object-cache=FILE");
            }
            return null;
        }
        $modules = $this->input->getValues('module');
        self::requireModules(...$modules, ...($this->hasOption('redis') ? ['redis'] : []));
        // true, false and numbers are converted to their PHP types; anything else is a string.
        $constants = array_map(
            fn (string $text): bool|int|float|string => is_scalar($value = json_decode($text)) ? $value : $text,
            $this->parsePairs('constant'),
        );

        return new ObjectCache($dropInPath, $constants, $modules, $this->hasOption('redis'));
    }

    private function parseApcuCache(): ?ObjectCache
    {
        $dropInPath = $this->getReadablePath('apcu');
        if ($dropInPath === null) {
            return null;
        }
        self::requireModules('apcu');

        // The default of 32 MB is smaller than the memory that the other caches have.
        return new ObjectCache($dropInPath, [], ['apcu'], usesRedis: false, ini: ['apc.shm_size' => '128M']);
    }

    /** Throws unless each of the PHP modules $names is installed. */
    private static function requireModules(string ...$names): void
    {
        foreach ($names as $name) {
            if (!is_file(PHP_EXTENSION_DIR . "/$name.so")) {
                throw new UsageError("the PHP module $name is not installed in " . PHP_EXTENSION_DIR);
            }
        }
    }
}
