<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Generator;
use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Sandbox\WebServer;

/**
 * Fetches one configuration's pages: private pages as the administrator, the customer's pages as the customer, and the
 * others as a new visitor.
 */
final class ShopClient
{
    private const PRIVATE_PATH_PATTERN = '~^/(wp-admin|wp-json/wc/v3|wp-json/wc-analytics)/~';

    /** Patterns that differ between two requests to stock WordPress, with their replacements. */
    private const VOLATILE_PATTERNS = [
        // uniqid()
        '/\bquantity_[0-9a-f]{13}\b/' => 'quantity_ID',
        // The server's clock, in the settings of scripts.
        '/"time":"\d{10}"/' => '"time":"NOW"',
        "/NonceTimestamp: '\d{10}'/" => "NonceTimestamp: 'NOW'",
        // The server's clock and a token that contains it, in the headers of a preloaded cart.
        '/Nonce-Timestamp%22%3A\K\d{10}/' => 'NOW',
        '/Cart-Token%22%3A%22\K[\w.-]+/' => 'TOKEN',
    ];

    /** The value of the administrator's Cookie header. */
    public readonly string $cookies;

    private readonly string $restNonce;

    /** The value of the customer's Cookie header; empty until logInCustomer(). */
    private string $customerCookies = '';

    public function __construct(private readonly Stack $stack)
    {
        ['cookies' => $this->cookies, 'nonce' => $this->restNonce] = $stack->runTask('logIn')->outputs;
    }

    /** Creates the customer, logs in, and adds one item of each of PagePaths::SKUS to the cart. */
    public function logInCustomer(): void
    {
        $customer = $this->stack->runTask('createCustomer', ['skus' => PagePaths::SKUS])->outputs;
        Traffic::runClients($this->fillCart(
            $customer['productIds'],
            $customer['cookies'],
            ['X-WP-Nonce' => $customer['nonce'], 'Nonce' => $customer['storeNonce']],
        ));
    }

    /**
     * Returns the time to the last byte of $path, with the page as the output.
     *
     * @param bool $countsStatements whether to count the statements that reach the server, which must otherwise be idle
     * @param array<string, string> $headers in addition to the usual ones
     */
    public function measurePage(string $path, bool $countsStatements, array $headers = []): Sample
    {
        $request = function () use ($path, $headers): Sample {
            Traffic::runClients($client = $this->requestPage($this->stack->webServer, $path, $headers));

            return $client->getReturn();
        };

        return $countsStatements ? $this->stack->statementCounter->countDuring($request) : $request();
    }

    /**
     * Fetches $path from $server, as a client for Traffic::runClients().
     *
     * @param array<string, string> $headers in addition to the usual ones
     * @return Generator<int, HttpExchange, mixed, Sample> returns the time to the last byte, with the page as the
     *     output
     */
    public function requestPage(WebServer $server, string $path, array $headers = []): Generator
    {
        if (preg_match(self::PRIVATE_PATH_PATTERN, $path) === 1) {
            $headers += ['Cookie' => $this->cookies, 'X-WP-Nonce' => $this->restNonce];
        }
        $isCustomerPage = in_array($path, PagePaths::getCustomerPaths(), true);
        if ($isCustomerPage) {
            $headers += ['Cookie' => $this->customerCookies];
        }
        $start = hrtime(true);
        yield $exchange = new HttpExchange($server, $path, $headers);
        $elapsedNs = hrtime(true) - $start;

        $page = $exchange->getBody();
        if (!str_contains($page, '</html>') && !is_array(json_decode($page, true))) {
            $log = substr($server->pool->readErrorLog(), -3000);
            throw new RuntimeException(
                "the page $path is incomplete on the side {$this->stack->configuration->name}\n$log",
            );
        }
        if ($isCustomerPage) {
            $this->verifyCustomerPage($path, $page);
        }

        return new Sample(
            $elapsedNs,
            [$path => preg_replace(array_keys(self::VOLATILE_PATTERNS), self::VOLATILE_PATTERNS, $page)],
        );
    }

    /**
     * Adds one item of each of $productIds through the Store API, and stores the cookies as a browser would.
     *
     * @param list<int> $productIds
     * @param array<string, string> $nonceHeaders
     * @return Generator<int, HttpExchange, mixed, void>
     */
    private function fillCart(array $productIds, string $loginCookies, array $nonceHeaders): Generator
    {
        [$this->customerCookies, $cartCookies] = [$loginCookies, []];
        foreach ($productIds as $id) {
            yield $exchange = new HttpExchange(
                $this->stack->webServer,
                Traffic::STORE_API_PATH . '/cart/add-item',
                ['Cookie' => $this->customerCookies] + $nonceHeaders,
                ['id' => $id, 'quantity' => 1],
            );
            $cartCookies = $exchange->getCookies() + $cartCookies;
            $this->customerCookies = $loginCookies;
            foreach ($cartCookies as $name => $value) {
                $this->customerCookies .= "; $name=$value";
            }
        }
    }

    /** Throws unless $page, the response for $path, was rendered for the logged-in customer and a full cart. */
    private function verifyCustomerPage(string $path, string $page): void
    {
        $location = "$path on the side {$this->stack->configuration->name}";
        if (preg_match('/<body [^>]*\blogged-in\b/', $page) !== 1) {
            throw new RuntimeException("the customer is not logged in for $location");
        }
        ['cart' => $cartPath, 'checkout' => $checkoutPath] = PagePaths::getCustomerPaths();
        foreach ($path === $cartPath || $path === $checkoutPath ? PagePaths::SKUS : [] as $sku) {
            if (!str_contains($page, $sku)) {
                throw new RuntimeException("the product $sku is missing from $location");
            }
        }
    }
}
