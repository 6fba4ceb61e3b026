<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use RuntimeException;
use Shadowmeta\Sandbox\Clock;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/** The fixtures that all tests of a run share: one database server, its sites, and the PHP-FPM pools. */
final class TestEnvironment
{
    public const NO_ADMISSION_INI = ['shadowmeta.slow_threshold' => '3600s'];

    private static ?self $instance = null;

    public readonly Sandbox $sandbox;
    public readonly DatabaseServer $server;
    public readonly ClosureSerializer $closureSerializer;
    public readonly WriteCountPrimer $primer;
    public readonly string $extension;

    /** The shared site. Tests stay isolated on it by each creating separate posts. */
    public readonly Site $site;

    /** Emptied before each test. */
    public readonly string $shmPath;

    /** The default PHP of the tests: with the extension and opcache's file cache. */
    public readonly Php $php;
    public readonly Php $stockPhp;

    public readonly SharedPools $pools;

    private readonly Site $template;

    /** @var list<Site> sites that differ from the template only in DB_NAME */
    private array $copies = [];

    /** The prefix of the copies' database names, which end in a number below $copyCount. */
    private string $namePrefix = 'site';
    private int $copyCount = 0;

    /** @var array<string, string> the opcache.file_cache directory of each system user */
    private array $opcacheDirectories = [];

    private function __construct()
    {
        $this->extension = getenv('SHADOWMETA_EXTENSION')
            ?: throw new RuntimeException('Run scripts/test, or set SHADOWMETA_EXTENSION to the path of shadowmeta.so');
        $this->sandbox = new Sandbox();
        if (Clock::isSupportedBy($this->extension)) {
            $this->sandbox->createClock();
        }
        $this->primer = new WriteCountPrimer($this);
        $this->closureSerializer = new ClosureSerializer($this->sandbox);
        $this->server = new DatabaseServer($this->sandbox, ['--log-output=TABLE'], inMemory: true);
        $this->template = Site::install($this->sandbox, $this->server, 'template');
        $this->shmPath = $this->sandbox->createMemoryDirectory('shm');
        $this->site = $this->createSite();
        $this->php = $this->addFileCache($this->getPlainPhp());
        $this->stockPhp = $this->addFileCache(Php::createStock($this->sandbox));
        $this->pools = new SharedPools($this);
    }

    public static function getInstance(): self
    {
        return self::$instance ??= new self();
    }

    /**
     * Derives the names of subsequent sites from $class. A database's name determines which write counters collide, and
     * so which results a write invalidates needlessly. It must not depend on the classes that this process ran before.
     */
    public function beginTestClass(string $class): void
    {
        $this->namePrefix = 'site_' . hash('crc32b', $class) . '_';
        $this->copyCount = 0;
    }

    /** Returns a new site, for a test that changes more than its own posts. Its tables are old enough to be cached. */
    public function createSite(): Site
    {
        $this->copies[] = $site = $this->template->createCopy(
            $this->namePrefix . $this->copyCount++,
            defersFiles: true,
        );
        $this->sandbox->advanceClock(Site::SETTLING_TIME_S);
        return $site;
    }

    /**
     * Returns an alias of $site that defines $constants and has a separate wp-content. Unlike the result of
     * Site::createAlias(), it runs the template's files, which are already compiled.
     *
     * @param array<string, scalar> $constants
     */
    public function createVariant(Site $site, array $constants = []): Site
    {
        $variant = $site->createAlias();
        $lines = ['<?php'];
        foreach ($constants + ['WP_CONTENT_DIR' => "$variant->path/wp-content"] as $name => $value) {
            $lines[] = sprintf('define(%s, %s);', var_export($name, true), var_export($value, true));
        }
        $lines[] = sprintf('require %s;', var_export("{$this->template->path}/wp-load.php", true));
        $variant->writeFile('wp-load.php', implode("\n", $lines));
        return $variant;
    }

    /** Returns the JSON that makes Remote/load.php load $site. Unmodified copies run the template's compiled files. */
    public function encodeTarget(Site $site, BootMode $bootMode): string
    {
        return json_encode([
            'tree' => in_array($site, $this->copies, true) ? $this->template->path : $site->path,
            'boot' => $bootMode->name,
            'database' => [
                'socket' => $site->server->socket,
                'port' => $site->server->port,
                'user' => $site->server->user,
                'password' => $site->server->password,
                'name' => $site->database,
            ],
        ]);
    }

    /**
     * Returns a PHP with the extension and without opcache. The settings are the defaults except for a smaller
     * shm_size, because each test creates a segment and all of its pages are allocated at once.
     */
    public function getPlainPhp(): Php
    {
        return Php::createStock($this->sandbox)
            ->withExtension($this->extension, $this->shmPath)
            ->withIni(['shadowmeta.shm_size' => '16M']);
    }

    /** Returns a copy of $php that uses opcache's file cache, so that a new process loads WordPress faster. */
    public function addFileCache(Php $php): Php
    {
        $directory = $this->opcacheDirectories[$php->user ?? ''] ??= $this->sandbox->createMemoryDirectory('opcache');
        return $php->withOpcache()->withIni(['opcache.file_cache' => $directory, 'opcache.file_cache_only' => 1]);
    }
}
