<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Closure;
use Generator;
use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Sandbox\WebServer;
use WeakMap;

/**
 * Concurrent HTTP clients of one configuration. A client is a generator that yields each of its requests, and is
 * resumed when the response is complete.
 *
 * @phpstan-type Client Generator<int, HttpExchange, mixed, mixed>
 */
final class Traffic
{
    public const STORE_API_PATH = '/wp-json/wc/store/v1';

    /** The workers of each host. No request waits for a worker unless there are more clients than this. */
    private const WORKER_COUNT = 6;

    private const BILLING_ADDRESS = [
        'first_name' => 'Test',
        'last_name' => 'Buyer',
        'address_1' => '1 Main Street',
        'city' => 'Sacramento',
        'state' => 'CA',
        'postcode' => '95814',
        'country' => 'US',
    ];

    /** @var WeakMap<WebServer, true> */
    private static WeakMap $warmServers;

    /** @var non-empty-list<WebServer> one for each host */
    public readonly array $servers;

    /** @param bool $usesWarmWorker whether requests go to each host's single worker, instead of a separate pool */
    public function __construct(Stack $stack, bool $usesWarmWorker = false)
    {
        $this->servers = array_map(
            fn (Stack $host) => $usesWarmWorker ? $host->webServer : $host->getMultiWorkerServer(self::WORKER_COUNT),
            $stack->getHosts(),
        );
    }

    /**
     * Runs $clients concurrently until all have returned.
     *
     * @param Client ...$clients
     */
    public static function runClients(Generator ...$clients): void
    {
        while ($clients = array_filter($clients, fn (Generator $client): bool => $client->valid())) {
            $readable = array_map(fn (Generator $client) => $client->current()->connection, $clients);
            $noStreams = null;
            if (!@stream_select($readable, $noStreams, $noStreams, HttpExchange::TIMEOUT_S)) {
                throw new RuntimeException('no response from the shop for ' . HttpExchange::TIMEOUT_S . ' s');
            }
            foreach (array_intersect_key($clients, $readable) as $client) {
                if ($client->current()->receiveChunk()) {
                    $client->next();
                }
            }
        }
    }

    /** Requests every public page from each host, once a run, since a round is too short to fill the caches. */
    public function warmUp(): void
    {
        self::$warmServers ??= new WeakMap();
        foreach ($this->servers as $server) {
            foreach (isset(self::$warmServers[$server]) ? [] : range(0, PagePaths::CYCLE_LENGTH - 1) as $round) {
                array_map($server->sendGetRequest(...), self::getPublicPaths($round));
            }
            self::$warmServers[$server] = true;
        }
    }

    /**
     * Simulates a visitor of the public plain pages. $index selects the host and the first paths.
     *
     * @param Closure(): bool $shouldStop
     * @return Generator<int, HttpExchange, mixed, int> returns the number of pages that arrived before it had to stop
     */
    public function browsePages(int $index, Closure $shouldStop): Generator
    {
        for ($pageCount = 0, $round = $index;; $round++) {
            foreach (self::getPublicPaths($round) as $path) {
                yield new HttpExchange($this->getServer($index), $path);
                if ($shouldStop()) {
                    return $pageCount;
                }
                $pageCount++;
            }
        }
    }

    /**
     * Simulates a series of guests who each order one of $productIds. $index selects the first host and the first
     * product.
     *
     * @param list<int> $productIds
     * @param Closure(): bool $shouldStop is called between orders
     * @return Generator<int, HttpExchange, mixed, int> returns the number of orders
     */
    public function placeOrders(array $productIds, int $index, Closure $shouldStop): Generator
    {
        for ($number = $index; !$shouldStop(); $number++) {
            yield from $this->placeOrder([$productIds[$number % count($productIds)]], [$number, $number + 1]);
        }

        return $number - $index;
    }

    /**
     * Simulates a new guest who orders one item of each of $productIds through the Store API, cash on delivery. The
     * requests go round-robin to $hostIndexes.
     *
     * @param list<int> $productIds
     * @param non-empty-list<int> $hostIndexes
     * @param bool $readsCart whether the guest reads the cart back from each host that has added an item
     * @return Generator<int, HttpExchange, mixed, int> returns the order's id
     */
    public function placeOrder(
        array $productIds,
        array $hostIndexes,
        bool $readsCart = false,
        string $email = 'buyer@example.test',
    ): Generator {
        $getServer = fn (int $step): WebServer => $this->getServer($hostIndexes[$step % count($hostIndexes)]);
        yield $cart = new HttpExchange($getServer(0), self::STORE_API_PATH . '/cart');
        $headers = ['Cart-Token' => $cart->getHeader('Cart-Token')];
        foreach ($productIds as $index => $id) {
            $server = $getServer(1 + $index);
            yield new HttpExchange(
                $server,
                self::STORE_API_PATH . '/cart/add-item',
                $headers,
                ['id' => $id, 'quantity' => 1],
            );
            if ($readsCart) {
                yield new HttpExchange($server, self::STORE_API_PATH . '/cart', $headers);
            }
        }
        yield $checkout = new HttpExchange($getServer(
            1 + count($productIds),
        ), self::STORE_API_PATH . '/checkout', $headers, [
            'billing_address' => self::BILLING_ADDRESS + ['email' => $email],
            'payment_method' => 'cod',
        ]);

        return json_decode($checkout->getBody(), true, flags: JSON_THROW_ON_ERROR)['order_id'];
    }

    private function getServer(int $hostIndex): WebServer
    {
        return $this->servers[$hostIndex % count($this->servers)];
    }

    /** @return array<string, string> */
    private static function getPublicPaths(int $round): array
    {
        return array_diff_key(PagePaths::getPlainPaths($round), ['admin-orders' => true]);
    }
}
