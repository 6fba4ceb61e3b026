<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Users;

use RuntimeException;
use Shadowmeta\Benchmarks\Measuring\Estimate;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\FpmPool;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/** Measures a role filter with one more clause, as the entire `new WP_User_Query`, with and without the extension. */
final class RoleFilterBenchmark
{
    private const USAGE = "Usage: benchmarks/users [USERS]\n\nUSERS is from 100 to 1000000; the default is 50000.\n";
    private const SCRIPT = 'benchmark/users.php';
    private const ROUND_COUNT = 11;
    private const WARM_UP_COUNT = 2;
    private const TARGET_RATIO = 50;
    private const PROOF_TIMEOUT_S = 60;

    /** @var array<string, array{FpmPool, string}> each configuration's pool, and the path of its script */
    private readonly array $configurations;

    private function __construct(private readonly int $userCount)
    {
        $sandbox = new Sandbox();
        $extension = trim($sandbox->runCommand([__DIR__ . '/../../../scripts/build']));
        $php = Php::createStock($sandbox)->withOpcache();
        $extensionPhp = $php->withExtension($extension, $sandbox->createMemoryDirectory('shm'));
        $this->configurations = [
            'stock' => $this->startSite($sandbox, $php),
            'shadowmeta' => $this->startSite($sandbox, $extensionPhp),
        ];
        Site::waitUntilTablesAreCacheable();
    }

    /** @param list<string> $arguments */
    public static function main(array $arguments): int
    {
        if (in_array($arguments, [['--help'], ['-h']], true)) {
            echo self::USAGE;
            return 0;
        }
        $range = ['options' => ['min_range' => 100, 'max_range' => 1_000_000]];
        $userCount = filter_var($arguments[0] ?? 50_000, FILTER_VALIDATE_INT, $range);
        if ($userCount === false || count($arguments) > 1) {
            fwrite(STDERR, self::USAGE);
            return 2;
        }
        try {
            $benchmark = new self($userCount);
            $benchmark->waitForWriteCount();
            printf("%s users; a role and a city, 20 a page, after a write; median [95%%]\n", number_format($userCount));
            $benchmark->printResult('ids', 'ID');
            $benchmark->printResult('user objects', 'all');
        } catch (RuntimeException $error) {
            fwrite(STDERR, "benchmarks/users: {$error->getMessage()}\n");
            return 1;
        }

        return 0;
    }

    /**
     * Starts a site on $php with its own database server, since another configuration's writes would be external
     * writes. Returns its pool and the path of its script.
     *
     * @return array{FpmPool, string}
     */
    private function startSite(Sandbox $sandbox, Php $php): array
    {
        $site = Site::install($sandbox, new DatabaseServer($sandbox, [
            '--innodb-buffer-pool-size=' . max(256, intdiv($this->userCount, 150)) . 'M',
            '--innodb-flush-log-at-trx-commit=2',
        ]));
        $site->writeFile(self::SCRIPT, Files::read(__DIR__ . '/../../site/' . self::SCRIPT));
        UserGenerator::insertUsers($site->connect(), $this->userCount);

        return [new FpmPool($sandbox, $php), "$site->path/" . self::SCRIPT];
    }

    /** Loads WordPress until the extension proves freshness by the write count. Throws after PROOF_TIMEOUT_S. */
    private function waitForWriteCount(): void
    {
        [$pool, $script] = $this->configurations['shadowmeta'];
        for (
            $deadline = time() + self::PROOF_TIMEOUT_S;
            ($proof = $pool->sendPostRequest($script)) !== 'write_count';
        ) {
            if (time() > $deadline) {
                throw new RuntimeException("the freshness proof was $proof, expected write_count");
            }
            usleep(100_000);
        }
    }

    private function printResult(string $title, string $fields): void
    {
        $this->measureRounds($fields, range(-self::WARM_UP_COUNT, -1));
        [$stockTimes, $extensionTimes] = $this->measureRounds($fields, range(1, self::ROUND_COUNT));
        $ratio = Estimate::fromValues(
            array_map(
                fn (float $stockNs, float $extensionNs): float => $stockNs / $extensionNs,
                $stockTimes,
                $extensionTimes,
            ),
        );
        printf(
            "%-12s stock %7.2f ms   shadowmeta %6.3f ms   %.0f× [%.0f, %.0f]   target %d×: %s\n",
            $title,
            Estimate::fromValues($stockTimes)->median / 1e6,
            Estimate::fromValues($extensionTimes)->median / 1e6,
            $ratio->median,
            $ratio->low,
            $ratio->high,
            self::TARGET_RATIO,
            $ratio->median >= self::TARGET_RATIO ? 'met' : 'missed',
        );
    }

    /**
     * Times one query for $fields on each configuration in each of $rounds.
     *
     * @param non-empty-list<int> $rounds in those above zero, the query must be executed in memory
     * @return array{non-empty-list<float>, non-empty-list<float>} stock's nanoseconds, and the extension's
     */
    private function measureRounds(string $fields, array $rounds): array
    {
        $times = [[], []];
        foreach ($rounds as $round) {
            $request = json_encode([
                'user' => UserGenerator::FIRST_ID + crc32("user $round") % $this->userCount,
                'arguments' => [
                    'role' => $round % 2 === 0 ? 'author' : 'subscriber',
                    'meta_query' => [
                        ['key' => 'city', 'value' => 'City ' . crc32("city $round") % UserGenerator::CITY_COUNT],
                    ],
                    'number' => 20,
                    'fields' => $fields,
                ],
            ], JSON_THROW_ON_ERROR);
            [$stockReply, $extensionReply] = [
                $this->runRequest('stock', $request),
                $this->runRequest('shadowmeta', $request),
            ];
            if ($stockReply['answer'] !== $extensionReply['answer']) {
                throw new RuntimeException("the sides' outputs differ for $request");
            }
            if ($round > 0 && !$extensionReply['in_memory']) {
                throw new RuntimeException("the query was not executed in memory: $request");
            }
            $times[0][] = (float) $stockReply['elapsed'];
            $times[1][] = (float) $extensionReply['elapsed'];
        }

        return $times;
    }

    /** @return array{elapsed: int, answer: mixed, in_memory: bool} */
    private function runRequest(string $configurationName, string $request): array
    {
        [$pool, $script] = $this->configurations[$configurationName];
        $body = $pool->sendPostRequest($script, $request);

        return json_decode($body, true)
            ?? throw new RuntimeException("$configurationName returned invalid JSON: " . substr($body, 0, 2000));
    }
}
