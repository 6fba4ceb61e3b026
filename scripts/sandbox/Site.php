<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use LogicException;
use mysqli;
use mysqli_result;
use RuntimeException;

/**
 * A WordPress installation with a dedicated directory and database. It sends no HTTP requests or mail and runs no cron.
 *
 * @property-read string $path ABSPATH, without the final slash
 */
final class Site
{
    public const PREFIX = 'wp_';

    /** The extension caches rows only briefly from a table that is younger than this. */
    public const SETTLING_TIME_S = 3.1;

    /** A copy links to this directory of its source until it edits a file there, so opcache compiles it only once. */
    private const INCLUDES = 'wp-includes';

    private const FETCH_SCRIPT = __DIR__ . '/../fetch-wordpress';

    private const OFFLINE_PLUGIN = <<<'PHP'
        <?php
        add_filter('pre_http_request', fn () => new WP_Error('sandbox', 'This site makes no requests.'));
        add_filter('pre_wp_mail', '__return_true');
        PHP;

    private const INSTALLER = <<<'PHP'
        define('WP_INSTALLING', true);
        require $argv[1] . '/wp-load.php';
        require ABSPATH . 'wp-admin/includes/upgrade.php';
        wp_install('Sandbox', 'admin', 'admin@example.invalid', false, '', wp_generate_password());
        update_option('permalink_structure', '');
        $themes = array_keys(wp_get_themes());
        if ($themes && !wp_get_theme()->exists()) {
            switch_theme(end($themes));
        }
        PHP;

    private const NETWORK_INSTALLER = <<<'PHP'
        require $argv[1] . '/wp-load.php';
        require_once ABSPATH . 'wp-admin/includes/upgrade.php';
        foreach ($wpdb->tables('ms_global') as $property => $table) {
            $wpdb->$property = $table;
        }
        install_network();
        populate_network(1, $argv[2], 'admin@example.invalid', 'Network');
        PHP;

    private readonly string $directory;

    /** The site whose files are copied on first use of this site's directory; null after the copy. */
    private ?self $fileSource = null;

    private function __construct(
        private readonly Sandbox $sandbox,
        public readonly DatabaseServer $server,
        public readonly string $database,
    ) {
        if (preg_match('/^\w+$/D', $database) !== 1) {
            throw new RuntimeException("\$database must contain only letters, digits and underscores: $database");
        }
        $this->directory = $sandbox->allocatePath($database);
    }

    public function __get(string $name): string
    {
        return $name === 'path' ? $this->getDirectory() : throw new LogicException("A site has no property $name");
    }

    /** Returns the directory in SHADOWMETA_WORDPRESS, or else that of the newest release, fetched once per process. */
    public static function getSourceDirectory(): string
    {
        static $sourceDirectory = null;
        $sourceDirectory ??= getenv('SHADOWMETA_WORDPRESS') ?: exec(escapeshellarg(self::FETCH_SCRIPT))
            ?: throw new RuntimeException('Composer could not fetch WordPress. Set SHADOWMETA_WORDPRESS to a copy');
        if (!is_file("$sourceDirectory/wp-settings.php")) {
            throw new RuntimeException("No WordPress in $sourceDirectory: it has no wp-settings.php");
        }
        return $sourceDirectory;
    }

    /** Installs the WordPress of getSourceDirectory() into the new database $database on $server. */
    public static function install(Sandbox $sandbox, DatabaseServer $server, string $database = 'wordpress'): self
    {
        $site = self::installFiles($sandbox, $server, $database);
        $server->connect()->query("CREATE DATABASE `$database`");
        Php::createStock($sandbox)->run('-r', self::INSTALLER, $site->path);
        return $site;
    }

    /** Installs only the files of WordPress, for a $database that already has the tables. */
    public static function installFiles(Sandbox $sandbox, DatabaseServer $server, string $database): self
    {
        $site = new self($sandbox, $server, $database);
        $site->copyDirectory(self::getSourceDirectory(), '.');
        if (UnknownWordPress::isRequested()) {
            UnknownWordPress::editAllFunctions($site);
        }
        $site->writeFile('wp-content/mu-plugins/sandbox.php', self::OFFLINE_PLUGIN);
        $site->writeConfig();
        return $site;
    }

    /** Sleeps until tables created at the Unix time $createdAt (default: now) are old enough to be cached. */
    public static function waitUntilTablesAreCacheable(?float $createdAt = null): void
    {
        usleep((int) max(0, 1e6 * (($createdAt ?? microtime(true)) + self::SETTLING_TIME_S - microtime(true))));
    }

    /**
     * Creates the tables of a network of subdirectories at $domain, with this site as its main blog.
     *
     * @return array<string, scalar> the constants that wp-config.php needs to use them
     */
    public function installNetwork(Php $php, string $domain = '127.0.0.1'): array
    {
        $php->run('-r', self::NETWORK_INSTALLER, $this->path, $domain);
        return [
            'MULTISITE' => true,
            'SUBDOMAIN_INSTALL' => false,
            'DOMAIN_CURRENT_SITE' => $domain,
            'PATH_CURRENT_SITE' => '/',
        ];
    }

    /**
     * Returns a copy with the same files and rows in the new database $database, on $server (default: the same server).
     *
     * @param bool $defersFiles whether to copy the files only on first use; this site's must not change until then
     */
    public function createCopy(string $database, ?DatabaseServer $server = null, bool $defersFiles = false): self
    {
        $copy = $this->createDeferredCopy($server ?? $this->server, $database);
        if (!$defersFiles) {
            $copy->getDirectory();
        }
        $copy->server->connect()->query("CREATE DATABASE `$database`");
        if ($copy->server !== $this->server) {
            $copy->server->loadSqlFile($database, $this->server->dumpDatabase($this->database));
            return $copy;
        }
        $connection = $copy->connect();
        $connection->query("SET sql_mode = ''");
        $tables = $connection->query("SHOW TABLES FROM `$this->database`");
        foreach ($tables instanceof mysqli_result ? array_column($tables->fetch_all(), 0) : [] as $table) {
            $connection->query("CREATE TABLE `$table` LIKE `$this->database`.`$table`");
            $connection->query("INSERT INTO `$table` SELECT * FROM `$this->database`.`$table`");
        }
        return $copy;
    }

    /**
     * Returns a site with the same database and a separate directory, for other constants, drop-ins or plugins.
     *
     * @param array<string, scalar> $constants
     * @param ?DatabaseServer $server another server, which has a database of the same name
     */
    public function createAlias(array $constants = [], ?DatabaseServer $server = null): self
    {
        $alias = $this->createDeferredCopy($server ?? $this->server, $this->database);
        $alias->writeConfig($constants);
        return $alias;
    }

    /**
     * Regenerates wp-config.php.
     *
     * @param array<string, scalar> $constants added to the defaults, which they override
     */
    public function writeConfig(array $constants = []): void
    {
        $constants += [
            'DB_NAME' => $this->database,
            'DB_USER' => $this->server->user,
            'DB_PASSWORD' => $this->server->password,
            'DB_HOST' => $this->server->getSocketHost(),
            'DB_CHARSET' => 'utf8mb4',
            'DB_COLLATE' => '',
            'DISABLE_WP_CRON' => true,
            'AUTOMATIC_UPDATER_DISABLED' => true,
            'WP_HTTP_BLOCK_EXTERNAL' => true,
            'WP_DISABLE_FATAL_ERROR_HANDLER' => true,
        ];
        $lines = ['<?php'];
        foreach ($constants as $name => $value) {
            $definition = 'defined(%1$s) || define(%1$s, %2$s);';
            $lines[] = sprintf($definition, var_export($name, true), var_export($value, true));
        }
        // The site's URL follows the port that a web server assigns.
        $lines[] = '$_SERVER["HTTP_HOST"] ??= "127.0.0.1";';
        $lines[] = 'defined("WP_HOME") || define("WP_HOME", "http://" . $_SERVER["HTTP_HOST"]);';
        $lines[] = 'defined("WP_SITEURL") || define("WP_SITEURL", WP_HOME);';
        $lines[] = sprintf('$table_prefix = "%s";', self::PREFIX);
        $lines[] = 'require_once ABSPATH . "wp-settings.php";';
        $this->writeFile('wp-config.php', implode("\n", $lines) . "\n");
    }

    /** Creates or replaces the site's file $relativePath, such as wp-content/object-cache.php. */
    public function writeFile(string $relativePath, string $content): void
    {
        if (str_starts_with($relativePath, self::INCLUDES . '/')) {
            $this->unshareIncludes();
        }
        $path = $this->getDirectory() . "/$relativePath";
        clearstatcache();
        $previousTime = is_file($path) ? (int) filemtime($path) : 0;
        Files::write($path, $content);
        // Opcache compares modification times in whole seconds, and would miss a second edit within one second.
        touch($path, max(time(), $previousTime + 1));
    }

    /** Copies the contents of $sourceDirectory to the site's $relativePath, such as wp-content/plugins/name. */
    public function copyDirectory(string $sourceDirectory, string $relativePath): void
    {
        $target = "$this->path/$relativePath";
        $this->sandbox->runCommand(['mkdir', '--parents', $target]);
        // Debian's WordPress has symbolic links to other packages' files. Dangling links are excluded.
        $this->sandbox->runCommand(['rsync', '-rt', '--copy-links', '--chmod=u+w,a+rX', '--exclude=/.htaccess',
            ...self::excludeDanglingLinks(
                $this->sandbox,
                $sourceDirectory,
            ), realpath($sourceDirectory) . '/', $target]);
    }

    /** Opens a connection from this process to the site's database. */
    public function connect(): mysqli
    {
        return $this->server->connect($this->database);
    }

    /** Runs $code in a new process of $php that has loaded this site, and returns its output. */
    public function evaluateCode(Php $php, string $code): string
    {
        return $php->run('-r', 'require $argv[1] . "/wp-load.php"; ' . $code, $this->path);
    }

    private function createDeferredCopy(DatabaseServer $server, string $database): self
    {
        $copy = new self($this->sandbox, $server, $database);
        $copy->fileSource = $this->fileSource ?? $this;
        return $copy;
    }

    /** Returns the site's directory, after copying its files if that was deferred. */
    private function getDirectory(): string
    {
        if ($this->fileSource !== null) {
            $sourceDirectory = $this->fileSource->directory;
            $names = array_diff(scandir($sourceDirectory) ?: [], ['.', '..', self::INCLUDES]);
            mkdir($this->directory);
            $this->linkFiles(array_map(static fn (string $name): string => "$sourceDirectory/$name", $names));
            symlink((string) realpath("$sourceDirectory/" . self::INCLUDES), "$this->directory/" . self::INCLUDES);
            $this->fileSource = null;
            $this->writeConfig();
        }
        return $this->directory;
    }

    /** Replaces the symbolic link to another site's wp-includes, if there is one, with a directory. */
    private function unshareIncludes(): void
    {
        $path = $this->getDirectory() . '/' . self::INCLUDES;
        if (is_link($path)) {
            $target = (string) readlink($path);
            unlink($path);
            $this->linkFiles([$target]);
        }
    }

    /**
     * Copies the files and directory trees at $paths into the site's directory, as hard links.
     *
     * @param array<string> $paths
     */
    private function linkFiles(array $paths): void
    {
        $this->sandbox->runCommand(['cp', '--archive', '--link', ...array_values($paths), $this->directory]);
    }

    /** @return list<string> an rsync --exclude option for each dangling symbolic link under $sourceDirectory */
    private static function excludeDanglingLinks(Sandbox $sandbox, string $sourceDirectory): array
    {
        $output = $sandbox->runCommand(
            ['find', '-L', (string) realpath($sourceDirectory), '-type', 'l', '-printf', '--exclude=/%P\n'],
        );
        return array_values(array_filter(explode("\n", $output)));
    }
}
