<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Plugin;

use Closure;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Pool;

/** Fixtures for the tests that manage and show the object cache drop-in. */
abstract class ObjectCacheTestCase extends PluginTestCase
{
    protected const SOURCE_PATH = self::ROOT . '/plugin/drop-in/object-cache.php';

    /** A drop-in that stops WordPress, as one does whose server is down. */
    protected const BROKEN_DROP_IN = "<?php\n/*\n * Plugin Name: Redis Object Cache\n */\ndie('Connection refused');";

    protected const WORKING_DROP_IN = "<?php\n// Plugin Name: Other cache\nrequire ABSPATH . WPINC . '/cache.php';";

    /** A group name with HTML, a terminal's escape, a line break, Prometheus's metacharacters and invalid UTF-8. */
    protected const UNSAFE_GROUP = "<img src=x>\e[J\n\"\\\xff";
    protected const UNSAFE_GROUP_LABEL = '<img src=x>?[J?"\\?';

    private ?Pool $pool = null;

    /** Switches to a new site whose requests run its own files, and so its own drop-in. */
    protected function useDedicatedSite(): void
    {
        $this->site = $this->environment->createSite()->createAlias();
    }

    protected function getDropInPath(): string
    {
        return "{$this->site->path}/wp-content/object-cache.php";
    }

    protected function writeDropIn(string $contents): void
    {
        $this->site->writeFile('wp-content/object-cache.php', $contents);
    }

    protected function assertDropInIsCurrent(): void
    {
        self::assertFileEquals(self::SOURCE_PATH, $this->getDropInPath());
    }

    protected static function buildOutdatedDropIn(): string
    {
        return Files::read(self::SOURCE_PATH) . "// Another version.\n";
    }

    /** Runs $code in a request to this test's web server, and returns its value. */
    protected function evaluateInWebRequest(Closure $code): mixed
    {
        $this->pool ??= $this->startPool();
        return $this->pool->runRequestToCompletion($this->site, BootMode::WordPress, $code)->getValue();
    }

    protected function waitUntilPersistent(): void
    {
        $isPersistent = fn (): bool => shadowmeta_status()['object_cache']['persistent'];
        $this->advanceClockUntil(fn (): bool => $this->evaluateInWebRequest($isPersistent), 'the cache is persistent');
    }

    /** Stores one value each in the groups `prices` and UNSAFE_GROUP, and reads them in another request. */
    protected function fillGroups(): void
    {
        $groups = ['prices', self::UNSAFE_GROUP];
        $this->evaluateInWebRequest(
            fn () => array_map(fn (string $group) => wp_cache_set('key', str_repeat('x', 5000), $group), $groups),
        );
        $lengths = $this->evaluateInWebRequest(
            fn () => array_map(fn (string $group): int => strlen(wp_cache_get('key', $group)), $groups),
        );
        self::assertSame([5000, 5000], $lengths);
    }

    /** Suspends persistence by an external write. */
    protected function suspendPersistence(): void
    {
        $this->disablePriming();
        $this->createPost();
    }
}
