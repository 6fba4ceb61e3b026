<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

use Closure;
use Random\Engine\Mt19937;
use Random\Randomizer;
use RuntimeException;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\FastCgi;
use Shadowmeta\Sandbox\FpmPool;
use Shadowmeta\Sandbox\MariaDb;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Process;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\LogReader;
use Shadowmeta\Tests\Support\TestEnvironment;
use Shadowmeta\Tests\Support\Worker;

/**
 * A host with readers and local writers, and an external writer, on one site. Every read must return a version that is
 * at least the one committed before its request began.
 */
final class Race
{
    private const BOOTSTRAP = __DIR__ . '/../../bootstrap.php';
    private const LOCAL_WRITER_COUNT = 2;

    private readonly Site $site;
    private readonly Php $php;
    private readonly Schema $schema;
    private readonly string $stateDirectory;
    private readonly SharedState $state;
    private readonly Randomizer $random;

    /** @var list<Worker> those that return a Report once the race is finished */
    private array $workers = [];

    /** @param int $tableCount see Schema */
    public function __construct(
        private readonly TestEnvironment $environment,
        int $seed,
        int $tableCount,
        private readonly bool $hasFollower = false,
    ) {
        $logOptions = ['--log-bin=binlog', '--server-id=1', '--binlog-format=ROW', '--sync-binlog=0'];
        $this->site = $hasFollower
            ? $environment->site->createCopy(
                'followed',
                new DatabaseServer($environment->sandbox, $logOptions, inMemory: true),
            )
            : $environment->site->createCopy('race_' . bin2hex(random_bytes(4)));
        $this->php = Php::createStock($environment->sandbox)
            ->withExtension($environment->extension, $environment->sandbox->createMemoryDirectory('host'));
        $otherEngines = $this->site->server->engine instanceof MariaDb ? ['MyISAM', 'Aria'] : ['MyISAM'];
        $this->schema = new Schema($tableCount, $otherEngines);
        $this->schema->createTables($this->site->connect());
        $environment->sandbox->runCommand($this->makeCommand('migrate', '--type=product'));
        $this->stateDirectory = $environment->sandbox->createMemoryDirectory('race');
        $this->state = new SharedState($this->stateDirectory);
        foreach ($this->schema->registers as $register) {
            $this->state->setValue(SharedState::COMMITTED, $register->key, 1);
        }
        $this->random = new Randomizer(new Mt19937($seed));
    }

    /**
     * Runs cycles until there is a miss or $isComplete returns true. Throws if a process fails or logs an error.
     *
     * @param list<Scenario> $scenarios
     * @param int $roundCount the rounds in each cycle
     * @param Closure(int, int): bool $isComplete takes the numbers of cycles and of external commits so far
     */
    public function runCycles(array $scenarios, int $roundCount, Closure $isComplete): Report
    {
        $follower = $this->hasFollower ? $this->startFollower() : null;
        $pool = new FpmPool($this->environment->sandbox, $this->php->withOpcache(), 2, ['clear_env' => 'no']);
        $localWorker = new Worker($this->environment, $this->environment->addFileCache($this->php), $this->site);
        try {
            $this->startReaders($pool);
            $this->startLocalWriters();
            $writer = new ExternalWriter($this->site, $this->state, $localWorker);
            $phases = new Phases($this->schema, $this->state, $writer, $this->random, $scenarios);
            $cycleCount = 0;
            do {
                $phases->runCycle($roundCount);
                $hasMiss = $this->state->getValue(SharedState::HAS_MISS) === 1;
            } while (!$hasMiss && !$isComplete(++$cycleCount, $writer->report->externalCommitCount));
            $this->state->setValue(SharedState::IS_FINISHED, 0, 1);
            $log = (new LogReader($pool->readErrorLog(...), $pool->readMasterLog(...)))->takeNewLines();
            foreach ($this->workers as $worker) {
                $writer->report->addReport($worker->readResponse()->getValue());
                array_push($log, ...$worker->takeLog());
            }
            return $log === [] ? $writer->report : throw new RuntimeException("PHP logged:\n" . implode("\n", $log));
        } finally {
            array_map(static fn (Worker $worker) => $worker->kill(), [$localWorker, ...$this->workers]);
            $pool->stop();
            $follower?->kill();
        }
    }

    /** @return list<string> */
    private function makeCommand(string ...$arguments): array
    {
        $options = ["--path={$this->site->path}", '--as=' . posix_getpwuid(posix_geteuid())['name']];
        return $this->php->buildCommand(dirname(__DIR__, 4) . '/bin/shadowmeta', ...$arguments, ...$options);
    }

    private function startFollower(): Process
    {
        $program = dirname($this->environment->extension, 2) . '/shadowmeta-follow';
        $follower = $this->environment->sandbox->startProcess($this->makeCommand('follow', "--program=$program"));
        $follower->waitUntilReady(static fn (): bool => str_contains($follower->readErrors(), 'up to date'));
        return $follower;
    }

    /** Two readers send requests to $pool. The third is one long request, which empties its object cache instead. */
    private function startReaders(FpmPool $pool): void
    {
        $loader = $this->environment->closureSerializer->directory . '/load.php';
        $target = $this->environment->encodeTarget($this->site, BootMode::ShortInit);
        [$socket, $script] = [$pool->socket, __DIR__ . '/endpoint.php'];
        $post = function (array $reads) use ($socket, $script, $loader, $target): array {
            return unserialize(FastCgi::sendPostRequest($socket, $script, serialize([$loader, $target, $reads]), 90));
        };
        $flushAndRead = function (array $reads): array {
            wp_cache_flush();
            return Request::executeReads($reads);
        };
        $readInPool = function ($schema, $state, $random) use ($post) {
            $tiers = array_diff(SharedState::TIERS, ['join']);
            return (new Reader('a new request', $schema, $state, $random, $post, $tiers))->runRequests();
        };
        $readInProcess = function ($schema, $state, $random) use ($flushAndRead) {
            $tiers = array_diff(SharedState::TIERS, ['shadow']);
            return (new Reader('after a flush', $schema, $state, $random, $flushAndRead, $tiers))->runRequests();
        };

        $this->startWorker($this->environment->stockPhp, BootMode::Nothing, $readInPool);
        $this->startWorker($this->environment->stockPhp, BootMode::Nothing, $readInPool);
        // The only setting that is not the default. No join of these small tables would be slow enough to be indexed.
        $indexingPhp = $this->environment->addFileCache($this->php)->withIni(['shadowmeta.slow_threshold' => 0]);
        $this->startWorker($indexingPhp, BootMode::WordPress, $readInProcess);
    }

    private function startLocalWriters(): void
    {
        $registers = $this->schema->getRegisters(isLocal: true);
        foreach (array_chunk($registers, intdiv(count($registers), self::LOCAL_WRITER_COUNT)) as $writerRegisters) {
            $keys = array_flip(array_column($writerRegisters, 'key'));
            $write = function ($schema, $state, $random) use ($keys) {
                return (new LocalWriter(array_intersect_key($schema->registers, $keys), $state, $random))->runWrites();
            };
            $this->startWorker($this->environment->addFileCache($this->php), BootMode::WordPress, $write);
        }
    }

    /** @param Closure(Schema, SharedState, Randomizer): Report $task */
    private function startWorker(Php $php, BootMode $bootMode, Closure $task): void
    {
        [$bootstrap, $directory, $schema] = [self::BOOTSTRAP, $this->stateDirectory, serialize($this->schema)];
        $seed = $this->random->nextInt();
        $this->workers[] = $worker = new Worker($this->environment, $php, $this->site, $bootMode);
        $worker->startClosure(function () use ($bootstrap, $directory, $schema, $seed, $task) {
            require_once $bootstrap;
            return $task(unserialize($schema), new SharedState($directory), new Randomizer(new Mt19937($seed)));
        });
    }
}
