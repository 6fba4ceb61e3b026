<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\FirstRequest;

use RuntimeException;
use Shadowmeta\Benchmarks\Measuring\Estimate;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\FpmPool;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/** Times requests to PHP-FPM that each read every table or blog once, at default settings and with a warm opcache. */
final class FirstRequestBenchmark
{
    private const ROUND_COUNT = 7;
    private const REQUESTS_PER_ROUND = 5;

    /** The pause for each table or blog, which lets the post-response work finish. */
    private const PAUSE_PER_ITEM_US = 500;

    private readonly string $shmPath;
    private readonly string $script;
    private readonly string $otherSiteScript;
    private readonly FpmPool $stockPool;
    private readonly FpmPool $extensionPool;

    public function __construct(private readonly ItemType $itemType, private readonly int $itemCount)
    {
        $sandbox = new Sandbox();
        $extension = trim($sandbox->runCommand([__DIR__ . '/../../../scripts/build']));
        $server = new DatabaseServer($sandbox, ['--innodb-buffer-pool-size=2G', '--innodb-flush-log-at-trx-commit=2']);
        $php = Php::createStock($sandbox);
        $site = Site::install($sandbox, $server);
        $itemType->populateSite($site, $php, $itemCount);
        $this->otherSiteScript = Site::install($sandbox, $server, 'other')->path . '/wp-load.php';
        $this->script = $sandbox->createFile('read.php', <<<PHP
            <?php
            \$_SERVER['REQUEST_URI'] = '/';
            require '$site->path/wp-load.php';
            for (\$number = 2; \$number <= $itemCount + 1; \$number++) {
                echo {$itemType->getReadExpression()}, "\\n";
            }
            PHP);
        $this->shmPath = $sandbox->createMemoryDirectory('shm');
        // Each request gets a new worker, which opens the current files in shm_path.
        $settings = ['pm.max_requests' => 1];
        $this->stockPool = new FpmPool($sandbox, $php->withOpcache(), settings: $settings);
        $extensionPhp = $php->withExtension($extension, $this->shmPath)->withOpcache();
        $this->extensionPool = new FpmPool($sandbox, $extensionPhp, settings: $settings);
        Site::waitUntilTablesAreCacheable();
    }

    public function printReport(): void
    {
        $this->measureRequest();
        $rounds = array_map($this->measureRound(...), range(1, self::ROUND_COUNT));
        $stock = Estimate::fromValues(array_map(fn (array $round): float => $round[0][0], $rounds));
        printf("%d %s, which take stock %.0f ms:\n", $this->itemCount, $this->itemType->value, $stock->median);
        foreach (range(0, self::REQUESTS_PER_ROUND - 1) as $index) {
            $ratio = Estimate::fromValues(array_map(fn (array $round): float => $round[$index][1], $rounds));
            printf("  request %d takes %.2f× (%.2f to %.2f)\n", $index + 1, $ratio->median, $ratio->low, $ratio->high);
        }
    }

    /**
     * Measures REQUESTS_PER_ROUND requests, starting from a segment that another site has just created and that has no
     * entries of this site.
     *
     * @return list<array{float, float}>
     */
    private function measureRound(): array
    {
        array_map(Files::remove(...), glob("$this->shmPath/*") ?: []);
        $this->extensionPool->sendPostRequest($this->otherSiteScript);

        return array_map($this->measureRequest(...), range(1, self::REQUESTS_PER_ROUND));
    }

    /** @return array{float, float} stock's time in milliseconds, and the extension's as a multiple of it */
    private function measureRequest(): array
    {
        usleep(self::PAUSE_PER_ITEM_US * $this->itemCount);
        [$expected, $stockMs] = $this->timeRequest($this->stockPool);
        [$actual, $extensionMs] = $this->timeRequest($this->extensionPool);
        if ($actual !== $expected || substr_count($expected, "\n") !== $this->itemCount) {
            throw new RuntimeException("Expected the same $this->itemCount lines from both sides");
        }

        return [$stockMs, $extensionMs / $stockMs];
    }

    /** @return array{string, float} the response, and the milliseconds until its end */
    private function timeRequest(FpmPool $pool): array
    {
        $start = hrtime(true);
        $response = $pool->sendPostRequest($this->script);

        return [$response, (hrtime(true) - $start) / 1e6];
    }
}
