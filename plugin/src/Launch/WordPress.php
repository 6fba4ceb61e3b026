<?php

declare(strict_types=1);

namespace Shadowmeta\Launch;

use Shadowmeta\Console\Commands;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Failure;
use Shadowmeta\Console\UsageError;
use Shadowmeta\Host\System;
use Shadowmeta\Host\SystemUser;
use Throwable;
use WP_Error;

/** Locates WordPress and supervises its loading. By default, a failed load prints an HTML page and exits with 0. */
final class WordPress
{
    public readonly string $loaderPath;

    private ?string $url = null;
    private bool $isLoading = false;

    private function __construct(public readonly string $directory)
    {
        $this->loaderPath = "$directory/wp-load.php";
    }

    /** Returns the installation at $path or, if it is null, in the working directory or an ancestor of it. */
    public static function findInstallation(?string $path): self
    {
        if ($path !== null) {
            // A shell does not expand the tilde in --path=~/site.
            $directory = realpath(
                str_starts_with($path, '~/') ? System::getEnvironmentVariable('HOME') . substr($path, 1) : $path,
            );
            return ($directory === false ? null : self::fromDirectory($directory))
                ?? throw new UsageError("There is no WordPress in $path: it has no wp-load.php.");
        }
        $startDirectory = System::getWorkingDirectory() ?? '/';
        for ($directory = $startDirectory; $directory !== dirname($directory); $directory = dirname($directory)) {
            $installation = self::fromDirectory($directory);
            if ($installation !== null) {
                return $installation;
            }
        }
        throw new UsageError("There is no WordPress in $startDirectory or above it. Name one with --path.");
    }

    /** Sets up $_SERVER and early hooks for a request to the site at $url, or to the main site if it is null. */
    public function prepareRequest(?string $url): void
    {
        $this->url = $url;
        $this->requireConfiguration();
        $parts = parse_url(str_contains($url ?? '', '://') ? (string) $url : 'http://' . ($url ?? 'localhost'));
        if (!isset($parts['host'])) {
            throw new UsageError("--url must be a site's address, such as example.com/shop, not \"$url\".");
        }
        $_SERVER['HTTP_HOST'] = $parts['host'] . (isset($parts['port']) ? ":$parts[port]" : '');
        $_SERVER['SERVER_NAME'] = $parts['host'];
        $_SERVER['REQUEST_URI'] = rtrim($parts['path'] ?? '', '/') . '/';
        $_SERVER += ['REQUEST_METHOD' => 'GET', 'SERVER_PROTOCOL' => 'HTTP/1.1', 'REMOTE_ADDR' => '127.0.0.1'];
        if (($parts['scheme'] ?? '') === 'https') {
            $_SERVER['HTTPS'] = 'on';
        }

        self::addEarlyHook('enable_maintenance_mode', static fn (): bool => false);
        self::addEarlyHook('enable_wp_debug_mode_checks', $this->chooseMainSite(...));
        self::addEarlyHook('enable_loading_advanced_cache_dropin', static fn (): bool => false);
        self::addEarlyHook('wp_fatal_error_handler_enabled', static fn (): bool => false);
        self::addEarlyHook('wp_die_handler', fn (): callable => $this->handleWpDie(...));
        self::addEarlyHook('ms_site_not_found', $this->failOnUnknownSite(...));
        self::addEarlyHook('ms_network_not_found', $this->failOnUnknownSite(...));
        self::addEarlyHook('muplugins_loaded', static fn (): bool => remove_action('init', 'wp_cron'));
        $this->isLoading = true;
        register_shutdown_function(function (): void {
            if ($this->isLoading) {
                $this->exitWithError(
                    new Failure("The WordPress in $this->directory stopped while loading. Is it installed?"),
                );
            }
        });
    }

    /** @param callable(): ExitCode $callback runs after wp-config.php is read; the process exits with its result */
    public function stopAtConfiguration(callable $callback): void
    {
        self::addEarlyHook('enable_wp_debug_mode_checks', function () use ($callback): never {
            $this->isLoading = false;
            exit($callback()->value);
        });
    }

    /**
     * @param callable(): bool $shouldStop called after `$wpdb` is connected and before object-cache.php is loaded
     * @param callable(): ExitCode $callback runs if $shouldStop returns true; the process exits with its result
     */
    public function stopBeforeObjectCache(callable $shouldStop, callable $callback): void
    {
        $filter = function (mixed $filterValue) use ($shouldStop, $callback): mixed {
            try {
                if (!$shouldStop()) {
                    return $filterValue;
                }
            } catch (Throwable $error) {
                $this->exitWithError($error);
            }
            $this->isLoading = false;
            exit($callback()->value);
        };
        self::addEarlyHook('enable_loading_object_cache_dropin', $filter);
    }

    /**
     * Marks loading as complete, and exits if --url matched no site. A network maps an unknown path to its main site,
     * which must not be flushed or migrated by mistake.
     */
    public function confirmLoaded(): void
    {
        $this->isLoading = false;
        $path = is_multisite() && $this->url !== null ? get_site()?->path : null;
        if ($path !== null && strcasecmp($path, $_SERVER['REQUEST_URI']) !== 0) {
            $this->failOnUnknownSite();
        }
    }

    private static function fromDirectory(string $directory): ?self
    {
        // Bedrock keeps WordPress in web/wp.
        foreach (['', '/wp', '/web/wp'] as $subdirectory) {
            if (is_file("$directory$subdirectory/wp-load.php")) {
                return new self($directory . $subdirectory);
            }
        }
        return null;
    }

    private function requireConfiguration(): void
    {
        $user = SystemUser::getCurrent()->name;
        $files = array_filter(
            ["$this->directory/wp-config.php", dirname($this->directory) . '/wp-config.php'],
            is_file(...),
        );
        foreach ([$this->loaderPath, ...array_slice($files, 0, 1)] as $file) {
            if (!is_readable($file)) {
                throw new Failure("The system user $user cannot read $file.");
            }
        }
        if ($files === []) {
            throw new Failure("The WordPress in $this->directory has no wp-config.php.");
        }
    }

    /** Runs after wp-config.php and before a network resolves the current site. Returns $filterValue unchanged. */
    private function chooseMainSite(mixed $filterValue): mixed
    {
        if ($this->url === null && defined('DOMAIN_CURRENT_SITE')) {
            $_SERVER['HTTP_HOST'] = constant('DOMAIN_CURRENT_SITE');
            $_SERVER['REQUEST_URI'] = defined('PATH_CURRENT_SITE') ? constant('PATH_CURRENT_SITE') : '/';
        }
        return $filterValue;
    }

    private function failOnUnknownSite(): never
    {
        $address = $_SERVER['HTTP_HOST'] . $_SERVER['REQUEST_URI'];
        $this->exitWithError(new UsageError("This network has no site at $address. Name one with --url."));
    }

    /** Adds $callback to the hook $name before WordPress loads, which imports pre-initialized hooks in this format. */
    private static function addEarlyHook(string $name, callable $callback): void
    {
        $GLOBALS['wp_filter'][$name][PHP_INT_MAX][] = ['function' => $callback, 'accepted_args' => 1];
    }

    private function handleWpDie(mixed $message): never
    {
        $html = $message instanceof WP_Error ? $message->get_error_message() : (is_string($message) ? $message : '');
        $text = preg_replace('/\s+/', ' ', html_entity_decode(strip_tags($html)));
        $this->exitWithError(new Failure('WordPress stopped: ' . trim((string) $text)));
    }

    private function exitWithError(Throwable $error): never
    {
        $this->isLoading = false;
        exit(Commands::reportError($error)->value);
    }
}
