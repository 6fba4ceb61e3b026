<?php

/**
 * Plugin Name: shadowmeta object cache
 * Description: Stores transients and plugins' cache groups in shared memory. Managed by `shadowmeta object-cache`.
 * License: MIT
 */

declare(strict_types=1);

if (!defined('ABSPATH')) {
    return false;
}

// advanced-cache.php may include this file before there is a database connection, without which nothing is served.
if (!isset($GLOBALS['wpdb'])) {
    add_filter('enable_loading_object_cache_dropin', static function (mixed $isEnabled): mixed {
        if ($isEnabled && !function_exists('wp_cache_init')) {
            require __FILE__;
        }
        return $isEnabled;
    }, PHP_INT_MAX);
    return false;
}

/** Suspends the claim of whichever host holds the site's values, since this process cannot invalidate them. */
$shadowmetaContestClaim = static function (): void {
    global $wpdb;
    $table = "`{$wpdb->base_prefix}options`";
    $where = "option_name = 'shadowmeta_object_cache' AND LEFT(option_value, 6) IN ('active', 'candid')";
    $wasSuppressed = $wpdb->suppress_errors();
    if ($wpdb->get_var("SELECT 1 FROM $table WHERE $where")) {
        $wpdb->query("UPDATE $table SET option_value = CONCAT('contested ', option_value) WHERE $where");
    }
    $wpdb->suppress_errors($wasSuppressed);
};

// Opcache folds function_exists() to true, also for a pool that shares its cache and lacks the extension.
if (phpversion('shadowmeta') === false || !function_exists('shadowmeta_object_cache_open')) {
    $shadowmetaContestClaim();
    return false; // WordPress then loads its own cache.
} else {
    require_once ABSPATH . 'wp-includes/class-wp-object-cache.php';

    /** WordPress's cache holds the request's copies. This class adds the shared values, for the groups that persist. */
    final class ShadowmetaObjectCache extends WP_Object_Cache
    {
        /** The conditions and the statuses of shadowmeta_object_cache_put(). */
        private const ALWAYS = 0;
        private const IF_ABSENT = 1;
        private const IF_PRESENT = 2;
        private const REFUSED = 0;
        private const SHARED = 1;
        private const BYPASSED = 3;

        /** These mirror core's tables, whose rows the extension already serves exactly. */
        private const TABLE_GROUP_PATTERN = '/(_meta|_relationships)$|^(
            (site-)?options|posts|terms|comment|bookmark|users|useremail|userlogins|userslugs|sites|networks
            |site-details|blog-(details|id-cache|lookup)|(post|term|comment|user|site|network)-queries
            |calendar|timeinfo|general
        )$/xD';

        private const TRANSIENT_GROUPS = ['transient' => true, 'site-transient' => true];

        public static Closure $contestClaim;

        /** @var array<string, bool> whether each group seen so far persists; the native fast path reads it too */
        private static array $persistentGroups = [];

        /** @var array<string> outlives the object, since all processes must agree on a value's key */
        private static array $globalGroups = [];

        /** @var array<string, array<int, array<int|string, true>>> the keys whose value only this request has */
        private array $unsharedKeys = [];

        private int $blogId;

        /** Whether wp_using_ext_object_cache() has been true, so that WordPress ignores the rows of transients. */
        private static bool $handlesRows = false;

        public function __construct()
        {
            parent::__construct();
            $this->global_groups = self::$globalGroups;
            $this->blogId = is_multisite() ? get_current_blog_id() : 0;
        }

        /**
         * Returns the global cache. Importers empty it by replacing it with WordPress's, which would not invalidate.
         *
         * @return self or a plugin's proxy for it
         */
        public static function getInstance(): object
        {
            global $wp_object_cache;
            if (!is_object($wp_object_cache) || $wp_object_cache::class === WP_Object_Cache::class) {
                $wp_object_cache = new self();
            }
            /** @var self */
            return $wp_object_cache;
        }

        /** Decides whether the cache is persistent in this request. Returns false if the extension cannot. */
        public function open(): bool
        {
            $salt = defined('WP_CACHE_KEY_SALT') ? (string) constant('WP_CACHE_KEY_SALT') : '';
            // If the file or a link to it was moved, requests may have run without it.
            $link = @lstat(constant('WP_CONTENT_DIR') . '/object-cache.php') ?: ['ctime' => 0];
            $fileTime = $link['ctime'] + (int) @filectime(__FILE__);
            $isPersistent = shadowmeta_object_cache_open($this, $salt, $fileTime, ABSPATH . 'wp-includes/cache.php');
            self::$handlesRows = $isPersistent === true;
            wp_using_ext_object_cache(self::$handlesRows);
            return $isPersistent !== null;
        }

        public function get(mixed $key, mixed $group = 'default', mixed $force = false, mixed &$found = null): mixed
        {
            $name = $this->getPersistentGroup($key, $group);
            if ($name === null || ((!$force || $this->isUnshared($key, $name)) && $this->hasCopy($key, $name))) {
                return parent::get($key, $group, $force, $found);
            }
            $value = shadowmeta_object_cache_get($name, $this->getBlogId($name), (string) $key, $found);
            if (isset(self::TRANSIENT_GROUPS[$name])) {
                // As without a drop-in, each read of a transient sees its expiry and other requests' changes.
                $value = $found ? $value : ($this->readRow($key, $name)[0] ?? false);
                $found = $found || $value !== false;
            } elseif ($found) {
                parent::set($key, $value, $name);
            } elseif ($force) {
                parent::delete($key, $name);
            }
            $found ? $this->cache_hits++ : $this->cache_misses++;
            return $value;
        }

        public function set(mixed $key, mixed $data, mixed $group = 'default', mixed $expire = 0): bool
        {
            $name = $this->getPersistentGroup($key, $group);
            return $name === null
                ? parent::set($key, $data, $group)
                : $this->put($key, $data, $name, (int) $expire, self::ALWAYS);
        }

        public function add(mixed $key, mixed $data, mixed $group = 'default', mixed $expire = 0): bool
        {
            $name = $this->getPersistentGroup($key, $group);
            return $name === null
                ? parent::add($key, $data, $group)
                : !wp_suspend_cache_addition() && $this->put($key, $data, $name, (int) $expire, self::IF_ABSENT);
        }

        public function replace(mixed $key, mixed $data, mixed $group = 'default', mixed $expire = 0): bool
        {
            $name = $this->getPersistentGroup($key, $group);
            return $name === null
                ? parent::replace($key, $data, $group)
                : $this->put($key, $data, $name, (int) $expire, self::IF_PRESENT);
        }

        public function delete(mixed $key, mixed $group = 'default', mixed $deprecated = false): bool
        {
            $name = $this->getPersistentGroup($key, $group);
            if ($name === null) {
                return parent::delete($key, $group);
            }
            $hadRow = $this->deleteRow($key, $name);
            $blogId = $this->getBlogId($name);
            $status = shadowmeta_object_cache_put($name, $blogId, (string) $key, null, -1, self::IF_PRESENT);
            return parent::delete($key, $name) || $hadRow || ($status !== self::REFUSED && $status !== self::BYPASSED);
        }

        public function incr(mixed $key, mixed $offset = 1, mixed $group = 'default'): int|float|false
        {
            return $this->applyOffset($key, (int) $offset, $group, false) ?? parent::incr($key, $offset, $group);
        }

        public function decr(mixed $key, mixed $offset = 1, mixed $group = 'default'): int|float|false
        {
            return $this->applyOffset($key, (int) $offset, $group, true) ?? parent::decr($key, $offset, $group);
        }

        /** @return true */
        public function flush(): bool
        {
            shadowmeta_object_cache_flush(null);
            return $this->flush_runtime();
        }

        /** @return true */
        public function flush_runtime(): bool
        {
            $this->unsharedKeys = [];
            return parent::flush();
        }

        public function flush_group(mixed $group): bool
        {
            if (!empty($group) && ($name = $this->getPersistentGroup(0, $group)) !== null) {
                shadowmeta_object_cache_flush($name);
                unset($this->unsharedKeys[$name]);
            }
            return parent::flush_group($group);
        }

        public function add_global_groups(mixed $groups): void
        {
            parent::add_global_groups($groups);
            self::$globalGroups = $this->global_groups;
        }

        public function add_non_persistent_groups(mixed $groups): void
        {
            self::$persistentGroups = array_fill_keys((array) $groups, false) + self::$persistentGroups;
        }

        public function switch_to_blog(mixed $blog_id): void
        {
            parent::switch_to_blog($blog_id);
            $this->blogId = is_multisite() ? (int) $blog_id : 0;
        }

        /** Returns the name of $group if $key is valid and persists in it. Otherwise WordPress's cache handles it. */
        private function getPersistentGroup(mixed $key, mixed $group): ?string
        {
            $name = empty($group) ? 'default' : (is_scalar($group) ? (string) $group : 'options');
            $isPersistent = self::$persistentGroups[$name] ??= !preg_match(self::TABLE_GROUP_PATTERN, $name);
            return $isPersistent && (is_int($key) || (is_string($key) && trim($key) !== ''))
                && $key !== 'is_blog_installed' ? $name : null;
        }

        private function getBlogId(string $group): int
        {
            return isset($this->global_groups[$group]) ? 0 : $this->blogId;
        }

        private function hasCopy(int|string $key, string $group): bool
        {
            $blogId = $this->getBlogId($group);
            return $this->_exists($blogId === 0 ? $key : "$blogId:$key", $group);
        }

        private function isUnshared(int|string $key, string $group): bool
        {
            return isset($this->unsharedKeys[$group][$this->getBlogId($group)][$key]) && $this->hasCopy($key, $group);
        }

        /** Stores $data if $condition holds, and returns whether it does. */
        private function put(int|string $key, mixed $data, string $group, int $ttl, int $condition): bool
        {
            if ($condition !== self::ALWAYS && $this->isUnshared($key, $group)) {
                return $condition === self::IF_PRESENT && $this->put($key, $data, $group, $ttl, self::ALWAYS);
            }
            $condition === self::ALWAYS ? $this->deleteRow($key, $group) : $this->moveRow($key, $group);
            $blogId = $this->getBlogId($group);
            $status = shadowmeta_object_cache_put($group, $blogId, (string) $key, $data, $ttl, $condition);
            if ($status === self::BYPASSED) {
                if ($condition !== self::ALWAYS && $this->hasCopy($key, $group) !== ($condition === self::IF_PRESENT)) {
                    return false;
                }
                $status = $this->addRow($key, $data, $group, $ttl) ? self::SHARED : $status;
            }
            $isTransient = isset(self::TRANSIENT_GROUPS[$group]);
            if ($status === self::REFUSED || ($isTransient && ($status === self::SHARED || $ttl < 0))) {
                parent::delete($key, $group);
            } else {
                parent::set($key, $data, $group);
            }
            if ($status === self::REFUSED || $status === self::SHARED) {
                unset($this->unsharedKeys[$group][$blogId][$key]);
            } else {
                $this->unsharedKeys[$group][$blogId][$key] = true;
            }
            return $status !== self::REFUSED;
        }

        /** Adds or subtracts $offset in the shared value of $key. Returns null if WordPress's cache must do it. */
        private function applyOffset(mixed $key, int $offset, mixed $group, bool $subtracts): int|float|false|null
        {
            $name = $this->getPersistentGroup($key, $group);
            if ($name === null) {
                return null;
            }
            $this->moveRow($key, $name);
            $isUnshared = $this->isUnshared($key, $name);
            $result = shadowmeta_object_cache_offset($name, $this->getBlogId($name), "$key", $offset, $subtracts);
            if ($result === null || ($result === false && $isUnshared)) {
                return null;
            }
            parent::delete($key, $name);
            return $result;
        }

        /** Returns the prefix of the option names of $group if it may have a row for $key, and otherwise null. */
        private function getRowPrefix(int|string $key, string $group): ?string
        {
            /** @var wpdb $wpdb */
            global $wpdb;
            if (!self::$handlesRows || !isset(self::TRANSIENT_GROUPS[$group]) || empty($wpdb->options)) {
                return null;
            }
            $mayHaveRow = $group === 'site-transient' && is_multisite()
                ? shadowmeta_object_cache_may_have_row("$wpdb->sitemeta", 'meta_key', (string) $key)
                : shadowmeta_object_cache_may_have_row($wpdb->options, 'option_name', (string) $key);
            return $mayHaveRow ? ($group === 'transient' ? '_transient_' : '_site_transient_') : null;
        }

        /** @return array{mixed, int}|null the value and the remaining seconds of a transient in the database */
        private function readRow(int|string $key, string $group): ?array
        {
            $prefix = $this->getRowPrefix($key, $group);
            $getOption = $group === 'transient' ? 'get_option' : 'get_site_option';
            if ($prefix === null || ($value = $getOption($prefix . $key)) === false) {
                return null;
            }
            $timeout = $getOption("{$prefix}timeout_$key");
            $ttl = (int) $timeout - time();
            return $timeout === false ? [$value, 0] : ($ttl < 0 ? null : [$value, $ttl + 1]);
        }

        /** Deletes the rows of a transient, which would return after a switch. Returns whether there were any. */
        private function deleteRow(int|string $key, string $group): bool
        {
            $prefix = $this->getRowPrefix($key, $group);
            $deleteOption = $group === 'transient' ? 'delete_option' : 'delete_site_option';
            if ($prefix === null || !$deleteOption($prefix . $key)) {
                return false;
            }
            $deleteOption("{$prefix}timeout_$key");
            return true;
        }

        /** Moves a transient from the database to shared memory, where an atomic operation can see it. */
        private function moveRow(int|string $key, string $group): void
        {
            $row = $this->readRow($key, $group);
            if ($this->deleteRow($key, $group) && $row !== null) {
                $this->put($key, $row[0], $group, $row[1], self::IF_ABSENT);
            }
        }

        /** Stores a transient in the database, for a call that began before the cache stopped being persistent. */
        private function addRow(int|string $key, mixed $data, string $group, int $ttl): bool
        {
            $prefix = $this->getRowPrefix($key, $group);
            if ($prefix === null || wp_using_ext_object_cache() || wp_installing()) {
                return false;
            }
            $addOption = fn (string $name, mixed $value): bool
                => $group === 'transient' ? add_option($name, $value, '', false) : add_site_option($name, $value);
            return ($ttl === 0 || $addOption("{$prefix}timeout_$key", time() + $ttl))
                && $addOption($prefix . $key, $data);
        }
    }

    ShadowmetaObjectCache::$contestClaim = $shadowmetaContestClaim;

    // WordPress skips this job beside a persistent cache, but rows from before a switch remain.
    add_action('delete_expired_transients', static function (): void {
        if (wp_using_ext_object_cache()) {
            delete_expired_transients(true);
        }
    });

    function wp_cache_init(): void
    {
        global $wp_object_cache;
        $wp_object_cache = new ShadowmetaObjectCache();
        if (!$wp_object_cache->open()) {
            (ShadowmetaObjectCache::$contestClaim)(); // A db.php drop-in may use the cache for this.
        }
    }

    function wp_cache_get(mixed $key, mixed $group = '', mixed $force = false, mixed &$found = null): mixed
    {
        return ShadowmetaObjectCache::getInstance()->get($key, $group, $force, $found);
    }

    /** @return array<int|string, mixed> */
    function wp_cache_get_multiple(mixed $keys, mixed $group = '', mixed $force = false): array
    {
        return ShadowmetaObjectCache::getInstance()->get_multiple($keys, $group, $force);
    }

    function wp_cache_set(mixed $key, mixed $data, mixed $group = '', mixed $expire = 0): bool
    {
        return ShadowmetaObjectCache::getInstance()->set($key, $data, $group, (int) $expire);
    }

    function wp_cache_add(mixed $key, mixed $data, mixed $group = '', mixed $expire = 0): bool
    {
        return ShadowmetaObjectCache::getInstance()->add($key, $data, $group, (int) $expire);
    }

    function wp_cache_replace(mixed $key, mixed $data, mixed $group = '', mixed $expire = 0): bool
    {
        return ShadowmetaObjectCache::getInstance()->replace($key, $data, $group, (int) $expire);
    }

    /**
     * @param array<int|string, mixed> $data
     * @return array<int|string, bool>
     */
    function wp_cache_set_multiple(array $data, mixed $group = '', mixed $expire = 0): array
    {
        return ShadowmetaObjectCache::getInstance()->set_multiple($data, $group, (int) $expire);
    }

    /**
     * @param array<int|string, mixed> $data
     * @return array<int|string, bool>
     */
    function wp_cache_add_multiple(array $data, mixed $group = '', mixed $expire = 0): array
    {
        return ShadowmetaObjectCache::getInstance()->add_multiple($data, $group, (int) $expire);
    }

    function wp_cache_delete(mixed $key, mixed $group = ''): bool
    {
        return ShadowmetaObjectCache::getInstance()->delete($key, $group);
    }

    /**
     * @param array<int|string, mixed> $keys
     * @return array<int|string, bool>
     */
    function wp_cache_delete_multiple(array $keys, mixed $group = ''): array
    {
        return ShadowmetaObjectCache::getInstance()->delete_multiple($keys, $group);
    }

    function wp_cache_incr(mixed $key, mixed $offset = 1, mixed $group = ''): int|float|false
    {
        return ShadowmetaObjectCache::getInstance()->incr($key, $offset, $group);
    }

    function wp_cache_decr(mixed $key, mixed $offset = 1, mixed $group = ''): int|float|false
    {
        return ShadowmetaObjectCache::getInstance()->decr($key, $offset, $group);
    }

    function wp_cache_flush(): bool
    {
        return ShadowmetaObjectCache::getInstance()->flush();
    }

    function wp_cache_flush_runtime(): bool
    {
        return ShadowmetaObjectCache::getInstance()->flush_runtime();
    }

    function wp_cache_flush_group(mixed $group): bool
    {
        return ShadowmetaObjectCache::getInstance()->flush_group($group);
    }

    function wp_cache_add_global_groups(mixed $groups): void
    {
        ShadowmetaObjectCache::getInstance()->add_global_groups($groups);
    }

    function wp_cache_add_non_persistent_groups(mixed $groups): void
    {
        ShadowmetaObjectCache::getInstance()->add_non_persistent_groups($groups);
    }

    function wp_cache_switch_to_blog(mixed $blog_id): void
    {
        ShadowmetaObjectCache::getInstance()->switch_to_blog($blog_id);
    }

    function wp_cache_reset(): void
    {
        ShadowmetaObjectCache::getInstance()->reset();
    }

    function wp_cache_supports(mixed $feature): bool
    {
        $multipleFeatures = ['add_multiple', 'set_multiple', 'get_multiple', 'delete_multiple'];
        return in_array($feature, [...$multipleFeatures, 'flush_runtime', 'flush_group'], true);
    }

    function wp_cache_close(): bool
    {
        return true;
    }
}
