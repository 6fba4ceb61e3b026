<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Generator;
use RuntimeException;
use Shadowmeta\Benchmarks\Measuring\FreshnessProof;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Status;
use Shadowmeta\Benchmarks\Shop\HttpExchange;
use Shadowmeta\Benchmarks\Shop\ShopClient;
use Shadowmeta\Sandbox\FpmPool;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Sandbox\UnknownWordPress;
use Shadowmeta\Sandbox\WebServer;

/** The running site of one configuration, with methods that take samples from it. */
final class Stack
{
    /** The host name of every configuration, regardless of its port, so that their pages have identical URLs. */
    private const HOST = '127.0.0.1';

    private const TASK_PATH = '/benchmark/task.php';

    /** Has a single worker, so that every request runs in the process that earlier requests have warmed up. */
    public readonly WebServer $webServer;

    public readonly StatementCounter $statementCounter;

    private ?ShopClient $shopClient = null;

    /** @var array<int, WebServer> by the number of workers */
    private array $serversByWorkerCount = [];

    /** @var list<self> */
    private array $otherHosts = [];

    /** @param FreshnessProof|null $expectedProof null without the extension, or if the proof may change */
    public function __construct(
        public readonly Configuration $configuration,
        private readonly Sandbox $sandbox,
        public readonly Site $site,
        public readonly Php $php,
        public readonly ?FreshnessProof $expectedProof,
    ) {
        $this->webServer = $this->startWebServer(1);
        $this->statementCounter = new StatementCounter($site->server);
        $this->verifyConfiguration();
    }

    /**
     * Runs the method $name of `Tasks` or `ShopTasks` in a new request to the warm worker.
     *
     * @param array<string, mixed> $arguments by parameter name
     */
    public function runTask(string $name, array $arguments = []): Sample
    {
        return $this->parseReply(
            $this->webServer->sendPostRequest(self::TASK_PATH, self::encodeTaskRequest($name, $arguments)),
        );
    }

    /**
     * Runs the task $name on the warm worker, as a client for Traffic::runClients().
     *
     * @param array<string, mixed> $arguments
     * @return Generator<int, HttpExchange, mixed, Sample>
     */
    public function requestTask(string $name, array $arguments): Generator
    {
        yield $exchange = new HttpExchange($this->webServer, self::TASK_PATH, json: [$name, $arguments]);

        return $this->parseReply($exchange->getBody());
    }

    /**
     * Runs the task $name in a new command-line process.
     *
     * @param array<string, mixed> $arguments
     */
    public function runCliTask(string $name, array $arguments): Sample
    {
        $php = $this->php->withIni(['memory_limit' => -1, 'opcache.enable_cli' => 0]);

        return $this->parseReply(
            $php->run($this->site->path . self::TASK_PATH, self::encodeTaskRequest($name, $arguments)),
        );
    }

    /**
     * Times a request that reads no meta. The client times it, so the extension's request startup and shutdown are
     * included.
     */
    public function timeBareRequest(): Sample
    {
        $start = hrtime(true);
        $body = $this->webServer->sendGetRequest('/benchmark/bare.php');

        return new Sample(hrtime(true) - $start, ['body' => $body]);
    }

    public function fetchStatus(): Status
    {
        return $this->runTask('describeRuntime')->statuses[0];
    }

    public function createLoadGenerator(): LoadGenerator
    {
        return new LoadGenerator($this->getMultiWorkerServer(LoadGenerator::CONCURRENCY), $this->configuration);
    }

    public function getShopClient(): ShopClient
    {
        return $this->shopClient ??= new ShopClient($this);
    }

    /** Returns a web server for the same site and caches, with a separate pool of $workerCount workers. */
    public function getMultiWorkerServer(int $workerCount): WebServer
    {
        return $this->serversByWorkerCount[$workerCount] ??= $this->startWebServer($workerCount);
    }

    /** Adds a web host with its own pools and shm_path. It shares the database server and any object cache. */
    public function addHost(): void
    {
        $ini = $this->configuration->hasExtension()
            ? ['shadowmeta.shm_path' => $this->sandbox->createMemoryDirectory('shm')]
            : [];
        $php = $this->php->withIni($ini);
        $this->otherHosts[] = new self($this->configuration, $this->sandbox, $this->site, $php, $this->expectedProof);
    }

    /** @return non-empty-list<self> this host, and those that were added */
    public function getHosts(): array
    {
        return [$this, ...$this->otherHosts];
    }

    /**
     * Throws unless the extension, opcache and object cache match the configuration, and edited WordPress functions
     * have no fast path. A mismatch would produce plausible but wrong results.
     */
    private function verifyConfiguration(): void
    {
        $expected = [
            'extension' => $this->configuration->hasExtension(),
            'opcache' => true,
            'object cache' => $this->configuration->objectCache !== null,
        ];
        $description = $this->runTask('describeRuntime');
        if ($this->configuration->hasOwnDropIn()) {
            // That drop-in is not persistent yet. DropInMonitor waits for it.
            unset($expected['object cache']);
        }
        foreach ($description->outputs as $component => $isActive) {
            if ($isActive !== ($expected[$component] ?? $isActive)) {
                $message = "on the side {$this->configuration->name}, $component is " . ($isActive ? 'on' : 'off');
                $pool = $this->webServer->pool;
                throw new RuntimeException(trim("$message\n{$pool->readErrorLog()}{$pool->readMasterLog()}"));
            }
        }
        $editedFunctions = $this->configuration->name === Configuration::UNKNOWN_WORDPRESS
            ? UnknownWordPress::FILES_BY_FUNCTION
            : [];
        foreach ($description->statuses as $status) {
            if (array_diff(array_keys($editedFunctions), (array) $status->getValue('left_alone')) !== []) {
                throw new RuntimeException("an edited function still has its fast path\n  {$status->formatSummary()}");
            }
            if ($this->configuration->hasOwnDropIn() && $status->getValue('object_cache') === null) {
                throw new RuntimeException("the extension does not report its drop-in\n  {$status->formatSummary()}");
            }
        }
    }

    private function startWebServer(int $workerCount): WebServer
    {
        $pool = new FpmPool($this->sandbox, $this->php, $workerCount);

        return new WebServer($this->sandbox, $this->site, $pool, self::HOST);
    }

    /** @param array<string, mixed> $arguments */
    private static function encodeTaskRequest(string $name, array $arguments): string
    {
        return json_encode([$name, $arguments], JSON_THROW_ON_ERROR);
    }

    private function parseReply(string $body): Sample
    {
        /**
         * @var array{
         *     value?: float, answers: array<mixed>, status: array<mixed>|null, note?: string, statements?: int
         * }|null $reply
         */
        $reply = json_decode($body, true);
        if (!is_array($reply)) {
            throw new RuntimeException(
                "the side {$this->configuration->name} returned invalid JSON:\n" . substr($body, 0, 2000),
            );
        }
        $statuses = $reply['status'] === null ? [] : [new Status($reply['status'])];

        return new Sample(
            $reply['value'] ?? null,
            $reply['answers'],
            $statuses,
            $reply['note'] ?? null,
            $reply['statements'] ?? null,
        );
    }
}
