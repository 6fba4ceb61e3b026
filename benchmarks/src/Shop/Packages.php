<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Shadowmeta\Benchmarks\Environment\SystemInfo;
use Shadowmeta\Sandbox\Site;

/** The directories of the WooCommerce plugin and the themes that the command line names. */
final class Packages
{
    public function __construct(
        private readonly string $wooCommerce,
        public readonly string $theme,
        public readonly ?string $blockTheme,
    ) {
    }

    public function addToSite(Site $site): void
    {
        $site->copyDirectory($this->wooCommerce, 'wp-content/plugins/woocommerce');
        foreach (array_filter([$this->theme, $this->blockTheme]) as $theme) {
            $site->copyDirectory($theme, 'wp-content/themes/' . basename($theme));
        }
    }

    /** @return array<string, string> the versions of the packages that affect the database, by name */
    public function readVersions(): array
    {
        return [
            'WooCommerce' => SystemInfo::readPackageVersion("$this->wooCommerce/woocommerce.php"),
            basename($this->theme) => SystemInfo::readPackageVersion("$this->theme/style.css"),
        ];
    }
}
