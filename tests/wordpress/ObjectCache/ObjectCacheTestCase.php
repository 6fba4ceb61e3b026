<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\ObjectCache;

use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** A test on a site that has the object cache drop-in, no claim and no transient of another test. */
abstract class ObjectCacheTestCase extends WordPressTestCase
{
    protected const DROP_IN_PATH = __DIR__ . '/../../../plugin/drop-in/object-cache.php';

    private static ?Site $sharedSite = null;

    protected function setUp(): void
    {
        parent::setUp();
        $this->site = self::$sharedSite ??= $this->createSiteWithDropIn();
        $this->getExternalConnection()->query(
            "DELETE FROM wp_options WHERE option_name = 'shadowmeta_object_cache' OR option_name LIKE '%transient%'",
        );
    }

    /** @param array<string, scalar> $constants */
    protected function createSiteWithDropIn(array $constants = []): Site
    {
        return self::installDropIn($this->environment->createVariant($this->environment->createSite(), $constants));
    }

    protected static function installDropIn(Site $site): Site
    {
        $site->writeFile('wp-content/object-cache.php', Files::read(self::DROP_IN_PATH));
        return $site;
    }

    /** @return array<string, mixed> the status's `object_cache` in a new request of $php */
    protected function fetchStatus(?Php $php = null): array
    {
        return $this->runRequest(fn () => null, $php)->status['object_cache'];
    }

    protected function waitUntilPersistent(?Php $php = null, float $stepSeconds = 3.0): void
    {
        $this->advanceClockUntil(
            fn (): bool => $this->fetchStatus($php)['persistent'],
            'the object cache is persistent',
            $stepSeconds,
        );
    }

    /** Returns the value of $key in $group, read in a new request of $php. */
    protected function readValue(string $key, string $group = 'plugin', ?Php $php = null): mixed
    {
        return $this->evaluateInRequest(fn () => wp_cache_get($key, $group), $php);
    }

    /** Returns the transient $name, read in a new request of $php. */
    protected function readTransient(string $name, ?Php $php = null): mixed
    {
        return $this->evaluateInRequest(fn () => get_transient($name), $php);
    }

    /** Returns the number of rows that the transient $name and its timeout have in the database. */
    protected function countRows(string $name): int
    {
        return (int) $this->getExternalConnection()->query(
            "SELECT COUNT(*) FROM wp_options WHERE option_name REGEXP '^(_site)?_transient_(timeout_)?$name$'",
        )->fetch_column();
    }
}
