<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Environment\LatencyRelay;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Environment\StackFactory;
use Shadowmeta\Benchmarks\Environment\StackProvider;
use Shadowmeta\Benchmarks\Environment\SystemInfo;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Options;
use Shadowmeta\Benchmarks\Plan;
use Shadowmeta\Benchmarks\Reporting\Progress;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/** Runs the shop once for each configuration, each on its own database server. */
final class ShopEnvironment implements StackProvider
{
    private const NEIGHBOUR_SCRIPT = __DIR__ . '/../../neighbour.php';

    /** The followers need these. Every configuration gets them, so that the servers have identical settings. */
    private const BINARY_LOG_OPTIONS = ['--log-bin=binlog', '--server-id=1', '--binlog-format=ROW'];

    private readonly StackFactory $factory;
    private readonly ShopTemplate $template;

    /** @var array<string, string> constants for wp-config.php */
    private readonly array $salts;

    /** The servers and files of the variant that is running. */
    private Sandbox $sandbox;
    private ?Variant $variant = null;

    /** The files that every configuration of that variant links to. */
    private Site $baseSite;

    /** @var array<string, Stack> by configuration */
    private array $stacks = [];

    public function __construct(
        private readonly Options $options,
        private readonly Packages $packages,
        private readonly Plan $plan,
        private readonly Progress $progress,
    ) {
        $runSandbox = new Sandbox();
        $this->factory = StackFactory::fromConfigurations($plan->configurations, $options, $runSandbox, $progress);
        $this->template = new ShopTemplate(
            $runSandbox,
            $progress,
            $packages,
            $options->productCount,
            $options->dataDirectory,
        );
        $this->salts = self::generateSalts();
        $this->sandbox = new Sandbox();
    }

    public function getStacks(Group $group): array
    {
        $variant = $group instanceof GroupWithVariant ? $group->getVariant() : Variant::Standard;
        if ($variant !== $this->variant) {
            $this->sandbox->close();
            [$this->sandbox, $this->variant, $this->stacks] = [new Sandbox(), $variant, []];
        }
        $configurations = array_column($this->plan->getConfigurations($group), null, 'name');
        if ($missingConfigurations = array_diff_key($configurations, $this->stacks)) {
            $this->startStacks($missingConfigurations, $variant);
        }

        return array_values(
            array_map(fn (Configuration $configuration): Stack => $this->stacks[$configuration->name], $configurations),
        );
    }

    public function getSystemInfo(): array
    {
        $orders = $this->variant?->hasGeneratedOrders() ? ['orders' => number_format($this->options->orderCount)] : [];

        return $orders + $this->packages->readVersions() + SystemInfo::collectInfo($this->sandbox, $this->baseSite);
    }

    /** @param non-empty-array<string, Configuration> $configurations by name */
    private function startStacks(array $configurations, Variant $variant): void
    {
        $this->progress->showMessage('Starting a copy of the shop for each side');
        $options = $variant === Variant::TwoHostsWithFollowers ? self::BINARY_LOG_OPTIONS : [];
        $orderCount = $variant->hasGeneratedOrders() ? $this->options->orderCount : 0;
        $servers = array_map(
            fn (): DatabaseServer => $this->template->startCopy($this->sandbox, $orderCount, $options),
            $configurations,
        );
        $copiedAt = microtime(true);
        if ($this->stacks === []) {
            $this->baseSite = $this->template->installFiles(
                Site::installFiles($this->sandbox, reset($servers), ShopTemplate::DATABASE),
            );
        }
        Site::waitUntilTablesAreCacheable($copiedAt);
        foreach ($configurations as $name => $configuration) {
            $this->stacks[$name] = $this->startStack($configuration, $servers[$name], $variant);
        }
        if ($variant === Variant::OrdersOnBusyHost) {
            $this->occupyAllCores();
        }
    }

    /** Starts an endless loop for each core. They end with the variant's sandbox. */
    private function occupyAllCores(): void
    {
        for ($count = (int) $this->getSystemInfo()['cores']; $count > 0; $count--) {
            $this->sandbox->startProcess(Php::createStock($this->sandbox)->buildCommand('-r', 'while (true);'));
        }
    }

    private function startStack(Configuration $configuration, DatabaseServer $server, Variant $variant): Stack
    {
        $delayUs = $variant->getDatabaseDelayUs();
        $address = $delayUs === 0
            ? $server->getSocketHost()
            : LatencyRelay::startProcess($this->sandbox, $server->socket, $delayUs);
        $stack = $this->factory->startStack(
            $configuration,
            $this->sandbox,
            $this->baseSite->createAlias(server: $server),
            ShopTemplate::createPhp($this->sandbox),
            ['DB_HOST' => $address] + $this->salts,
            $variant->getExpectedProof(),
            $variant->getRedisDelayUs(),
        );
        if ($variant === Variant::BlockTheme) {
            $stack->runTask('switchTheme', ['name' => basename((string) $this->packages->blockTheme)]);
        }
        // Creating the client logs in, which is a write and must precede the first measurement.
        $shopClient = $stack->getShopClient();
        if ($variant->hasCustomer()) {
            $shopClient->logInCustomer();
        }
        if ($variant->hasSecondHost()) {
            $stack->addHost();
        }
        if ($variant === Variant::TwoHostsWithFollowers && $configuration->hasExtension()) {
            array_map(fn (Stack $host) => $this->factory->startFollower($this->sandbox, $host), $stack->getHosts());
        }
        if ($variant === Variant::BusyNeighbour) {
            $arguments = [self::NEIGHBOUR_SCRIPT, $server->socket, $server->user, $server->password];
            $this->sandbox->startProcess(
                Php::createStock($this->sandbox)->buildCommand(...$arguments),
                isInteractive: true,
            )->readLine();
        }

        return $stack;
    }

    /** @return array<string, string> constants for wp-config.php, without which WordPress stores salts as options */
    private static function generateSalts(): array
    {
        $salts = [];
        foreach (['AUTH', 'SECURE_AUTH', 'LOGGED_IN', 'NONCE'] as $scheme) {
            $salts["{$scheme}_KEY"] = bin2hex(random_bytes(32));
            $salts["{$scheme}_SALT"] = bin2hex(random_bytes(32));
        }

        return $salts;
    }
}
