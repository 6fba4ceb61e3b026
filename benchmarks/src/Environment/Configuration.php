<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Shadowmeta\Benchmarks\Catalogue\PostmetaIndexes;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Options;
use Shadowmeta\Benchmarks\Scenarios\QueryScenarios;
use Shadowmeta\Benchmarks\Scenarios\SearchScenarios;
use Shadowmeta\Benchmarks\Scenarios\ShadowTableScenarios;
use Shadowmeta\Benchmarks\Scenarios\SlowStatementScenarios;
use Shadowmeta\Benchmarks\Scenarios\UnknownWordPressReads;
use Shadowmeta\Benchmarks\Shop\CrossHostChecks;
use Shadowmeta\Benchmarks\Shop\ObjectCacheGroups;
use Shadowmeta\Benchmarks\Shop\Orders\OrderGroups;
use Shadowmeta\Benchmarks\Shop\ShopGroups;

/** One way of running the same WordPress site. The command line and the reports call it a "side". */
final class Configuration
{
    public const STOCK = 'stock';
    public const TUNED_KEYS = 'tuned-keys';
    public const OBJECT_CACHE = 'object-cache';
    public const APCU = 'apcu';
    public const SHADOWMETA = 'shadowmeta';
    public const DROP_IN = 'drop-in';
    public const UNKNOWN_WORDPRESS = 'unknown-wordpress';
    public const SHADOW_TABLES = 'shadow-tables';
    public const SHADOW_JSON = 'shadow-json';

    /**
     * @param array<string, string|int>|null $extensionIni the extension's ini settings, or null to leave it unloaded
     * @param ObjectCache|null $objectCache another project's drop-in
     * @param list<string>|null $groupNames the groups in which it participates, or null for the default ones
     * @param bool $isOptional whether it runs only when --sides names it
     */
    private function __construct(
        public readonly string $name,
        public readonly ?array $extensionIni = null,
        public readonly PostmetaIndexes $indexes = PostmetaIndexes::Stock,
        public readonly ?ObjectCache $objectCache = null,
        private readonly ?array $groupNames = null,
        public readonly bool $isOptional = false,
    ) {
    }

    /** @return array<string, self> by name, in the order of the report */
    public static function createAll(Options $options): array
    {
        $ini = $options->ini;
        if ($options->shopPackages === null && $options->productCount > Target::PRODUCT_COUNT) {
            // The default size is too small for a larger catalogue and its index.
            $ini += ['shadowmeta.shm_size' => max(128, intdiv($options->productCount, 400)) . 'M'];
        }
        $noIndexIni = ['shadowmeta.query_index' => 0] + $ini;
        $apcu = new self(self::APCU, objectCache: $options->apcuCache, groupNames: ObjectCacheGroups::NAMES);
        $checkNames = [CrossHostChecks::WITHOUT_FOLLOWERS, CrossHostChecks::WITH_FOLLOWERS];

        return array_column([
            new self(self::STOCK),
            new self('control', isOptional: true),
            new self(self::TUNED_KEYS, indexes: PostmetaIndexes::Tuned, groupNames: [QueryScenarios::NAME]),
            ...($options->objectCache ? [new self(self::OBJECT_CACHE, objectCache: $options->objectCache)] : []),
            ...($options->apcuCache ? [$apcu] : []),
            new self('no-index', $noIndexIni, groupNames: [QueryScenarios::NAME], isOptional: true),
            new self(self::SHADOWMETA, $ini),
            new self(self::DROP_IN, $ini, groupNames: [...ObjectCacheGroups::NAMES, ...$checkNames]),
            new self(self::UNKNOWN_WORDPRESS, $ini, groupNames: [ShopGroups::PLAIN, UnknownWordPressReads::NAME]),
            new self(self::SHADOW_TABLES, $noIndexIni, groupNames: [ShadowTableScenarios::NAME]),
            new self(self::SHADOW_JSON, $noIndexIni, groupNames: [ShadowTableScenarios::NAME], isOptional: true),
        ], null, 'name');
    }

    public function hasExtension(): bool
    {
        return $this->extensionIni !== null;
    }

    public function hasCache(): bool
    {
        return $this->extensionIni !== null || $this->objectCache !== null;
    }

    /** Returns whether the site has shadowmeta's own object-cache.php. */
    public function hasOwnDropIn(): bool
    {
        return $this->name === self::DROP_IN;
    }

    public function hasShadowTables(): bool
    {
        return $this->name === self::SHADOW_TABLES || $this->name === self::SHADOW_JSON;
    }

    public function participatesIn(string $groupName): bool
    {
        if ($this->groupNames === null) {
            return match ($groupName) {
                ShadowTableScenarios::NAME, UnknownWordPressReads::NAME => !$this->hasCache(),
                CrossHostChecks::WITHOUT_FOLLOWERS, CrossHostChecks::WITH_FOLLOWERS => $this->hasExtension(),
                OrderGroups::STEADY, OrderGroups::BUSY => $this->hasExtension(),
                SlowStatementScenarios::NAME, SearchScenarios::NAME => $this->objectCache === null,
                default => true,
            };
        }

        return in_array($groupName, $this->groupNames, true);
    }
}
