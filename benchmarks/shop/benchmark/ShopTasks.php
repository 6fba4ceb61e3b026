<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Site;

use Closure;
use mysqli;
use mysqli_result;
use RuntimeException;
use WC_Customer;
use WC_Order;
use WC_Product;
use WP_Session_Tokens;
use wpdb;

/**
 * The tasks that run inside the shop, on each configuration's PHP. task.php calls them by name, with named arguments.
 * In a reply, `answers` has the outputs that are compared between configurations.
 *
 * @phpstan-type Reply array{value?: int|float, statements?: int, answers: array<array-key, mixed>}
 */
final class ShopTasks
{
    private const ADMINISTRATOR_ID = 1;

    /** The orders in the customer's history, which fill one page of the account. */
    private const CUSTOMER_ORDER_COUNT = 10;

    private const CACHE_GROUP = 'benchmark';

    public function __construct(private readonly wpdb $database)
    {
    }

    /**
     * Reports whether the extension, opcache and an external object cache are active.
     *
     * @return Reply
     */
    public function describeRuntime(): array
    {
        return ['answers' => [
            'extension' => extension_loaded('shadowmeta'),
            'opcache' => function_exists('opcache_is_script_cached') && opcache_is_script_cached(__FILE__),
            'object cache' => (bool) wp_using_ext_object_cache(),
        ]];
    }

    /**
     * Creates a session for user $userId, and returns its cookies and its nonce for the REST API. The token is
     * derived from the salts, which all configurations share, so their nonces are equal too.
     *
     * @return Reply
     */
    public function logIn(int $userId = self::ADMINISTRATOR_ID): array
    {
        [$token, $expiry] = [wp_hash('benchmark'), strtotime('+1 week')];
        WP_Session_Tokens::get_instance($userId)->update($token, ['expiration' => $expiry]);
        $cookies = [];
        foreach (['auth' => 'AUTH_COOKIE', 'logged_in' => 'LOGGED_IN_COOKIE'] as $scheme => $name) {
            $value = wp_generate_auth_cookie($userId, $expiry, $scheme, $token);
            $cookies[] = constant($name) . '=' . rawurlencode($value);
            $_COOKIE[constant($name)] = $value;
        }
        wp_set_current_user($userId);

        return ['answers' => ['cookies' => implode('; ', $cookies), 'nonce' => wp_create_nonce('wp_rest')]];
    }

    /**
     * Creates a customer with an address and the shop's oldest orders, and logs in.
     *
     * @param list<string> $skus
     * @return Reply the outputs of logIn(), the nonce for the Store API, and the product id of each of $skus
     */
    public function createCustomer(array $skus): array
    {
        $customer = new WC_Customer();
        $customer->set_password(wp_generate_password());
        $customer->set_props([
            'username' => 'customer',
            'email' => 'customer@example.test',
            'billing_first_name' => 'Test',
            'billing_last_name' => 'Customer',
            'billing_address_1' => '2 Main Street',
            'billing_city' => 'Sacramento',
            'billing_state' => 'CA',
            'billing_postcode' => '95814',
            'billing_country' => 'US',
        ]);
        $customerId = $customer->save();
        $orderIds = $this->database->get_col(
            "SELECT id FROM {$this->database->prefix}wc_orders ORDER BY id LIMIT " . self::CUSTOMER_ORDER_COUNT,
        );
        foreach ($orderIds as $orderId) {
            $order = new WC_Order((int) $orderId);
            $order->set_customer_id($customerId);
            $order->save();
        }

        return ['answers' => $this->logIn($customerId)['answers'] + [
            'storeNonce' => wp_create_nonce('wc_store_api'),
            'productIds' => array_map(wc_get_product_id_by_sku(...), $skus),
        ]];
    }

    public function switchTheme(string $name): void
    {
        switch_theme($name);
    }

    public function changeStockAndTransient(string $sku, int $quantity): void
    {
        if (wc_update_product_stock(self::getProduct(wc_get_product_id_by_sku($sku)), $quantity) === false) {
            throw new RuntimeException("the stock of $sku was not changed");
        }
        set_transient('benchmark', "$sku $quantity", expiration: 3600);
    }

    public function setTransient(string $value): void
    {
        set_transient('benchmark', $value, expiration: 3600);
    }

    /**
     * Returns the value of setTransient(), and the number of statements that reached the server.
     *
     * @return Reply
     */
    public function getTransient(): array
    {
        return $this->countStatements(fn (): array => ['value' => get_transient('benchmark')]);
    }

    /**
     * Stores $values in the object cache.
     *
     * @param non-empty-array<string, mixed> $values by key
     * @return Reply the mean time of a wp_cache_set()
     */
    public function timeCacheSets(array $values): array
    {
        $start = hrtime(true);
        foreach ($values as $key => $value) {
            wp_cache_set($key, $value, self::CACHE_GROUP);
        }

        return ['value' => (hrtime(true) - $start) / count($values), 'answers' => []];
    }

    /**
     * Reads each of $keys from the object cache once.
     *
     * @param non-empty-list<string> $keys
     * @return Reply the mean time of a wp_cache_get(), and the MD5 of the serialized list of values
     */
    public function timeCacheGets(array $keys): array
    {
        $values = [];
        $start = hrtime(true);
        foreach ($keys as $key) {
            $values[] = wp_cache_get($key, self::CACHE_GROUP);
        }
        $elapsedNs = hrtime(true) - $start;

        return ['value' => $elapsedNs / count($keys), 'answers' => ['hash' => md5(serialize($values))]];
    }

    /**
     * Returns the stock quantity of each product in $ids, and the number of statements that reached the server.
     *
     * @param list<int> $ids
     * @return Reply
     */
    public function getStockLevels(array $ids): array
    {
        $getLevel = fn (int $id): int => (int) (wc_get_product($id) ?: null)?->get_stock_quantity();

        return $this->countStatements(fn (): array => array_combine($ids, array_map($getLevel, $ids)));
    }

    public function changePrice(int $id, string $price): void
    {
        $product = self::getProduct($id);
        $product->set_regular_price($price);
        $product->set_sale_price('');
        $product->save();
    }

    /** @return Reply the id of a new pending order for one item of $productId */
    public function createOrder(int $productId): array
    {
        $order = new WC_Order();
        $order->save();
        $order->add_product(self::getProduct($productId));
        $order->calculate_totals();

        return ['answers' => ['id' => $order->get_id()]];
    }

    /**
     * Returns the status of order $id, and the number of statements that reached the server.
     *
     * @return Reply
     */
    public function loadOrder(int $id): array
    {
        return $this->countStatements(fn (): array => ['status' => (new WC_Order($id))->get_status()]);
    }

    public function completeOrder(int $id): void
    {
        if (!(new WC_Order($id))->update_status('completed')) {
            throw new RuntimeException("order $id was not completed");
        }
    }

    /** Imports order $id into the Analytics tables, by running WooCommerce's scheduled action for it. */
    public function importOrder(int $id): void
    {
        do_action('wc-admin_import_orders', $id);
        $table = "{$this->database->prefix}wc_order_stats";
        if ($this->database->get_var("SELECT order_id FROM $table WHERE order_id = $id") === null) {
            throw new RuntimeException("order $id is not in $table after its import");
        }
    }

    public function completePayment(int $id): void
    {
        if (!(new WC_Order($id))->payment_complete()) {
            throw new RuntimeException("payment_complete() failed for order $id");
        }
    }

    /**
     * Sets one meta key of the product $sku to each of $values in turn.
     *
     * @param non-empty-list<int> $values
     * @return Reply the mean time of an update
     */
    public function timeMetaUpdates(string $sku, array $values): array
    {
        $id = wc_get_product_id_by_sku($sku);
        $start = hrtime(true);
        foreach ($values as $value) {
            if (!update_post_meta($id, '_benchmark_counter', $value)) {
                throw new RuntimeException("the meta of $sku was not set to $value");
            }
        }
        $elapsedNs = hrtime(true) - $start;

        return ['value' => $elapsedNs / count($values), 'answers' => [get_post_meta($id, '_benchmark_counter', true)]];
    }

    public function flushCaches(): void
    {
        if (extension_loaded('shadowmeta') && !shadowmeta_flush()) {
            throw new RuntimeException('shadowmeta_flush() failed');
        }
        wp_cache_flush();
    }

    /**
     * Makes the worker exit after this request, and returns its pid. Opcache belongs to the pool, so it stays warm for
     * the next worker.
     *
     * @return Reply
     */
    public function terminateWorker(): array
    {
        wp_cache_flush();
        posix_kill(posix_getpid(), 3); // SIGQUIT, which has no name without pcntl

        return $this->getWorkerPid();
    }

    /** @return Reply */
    public function getWorkerPid(): array
    {
        return ['answers' => ['pid' => posix_getpid()]];
    }

    /**
     * Returns the mean time that $statements spend inside mysqli_query(). The output of each statement is its first
     * value, or its affected row count.
     *
     * @param list<string> $statements
     * @return Reply
     */
    public function timeStatements(array $statements): array
    {
        $connection = $this->database->__get('dbh');
        $initialCount = self::getStatementCount($connection);
        [$elapsedNs, $outputs] = [0, []];
        foreach ($statements as $statement) {
            $start = hrtime(true);
            $result = mysqli_query($connection, $statement);
            $elapsedNs += hrtime(true) - $start;
            $outputs[] = $result instanceof mysqli_result ? $result->fetch_column() : $connection->affected_rows;
            if ($result === false) {
                throw new RuntimeException("$statement: $connection->error");
            }
            unset($result);
        }

        return [
            'value' => $elapsedNs / count($statements),
            'statements' => self::getStatementCount($connection) - $initialCount - 1,
            'answers' => $outputs,
        ];
    }

    /**
     * @param Closure(): array<array-key, mixed> $getOutputs
     * @return Reply with the number of statements that reached the server during $getOutputs
     */
    private function countStatements(Closure $getOutputs): array
    {
        $connection = $this->database->__get('dbh');
        $initialCount = self::getStatementCount($connection);
        $outputs = $getOutputs();

        return ['answers' => $outputs, 'statements' => self::getStatementCount($connection) - $initialCount - 1];
    }

    /**
     * Returns the number of statements that the server has received on $connection, including the SHOW STATUS itself.
     */
    private static function getStatementCount(mysqli $connection): int
    {
        $result = $connection->query("SHOW SESSION STATUS LIKE 'Questions'");

        return $result instanceof mysqli_result
            ? (int) $result->fetch_column(1)
            : throw new RuntimeException($connection->error);
    }

    private static function getProduct(int $id): WC_Product
    {
        return wc_get_product($id) ?: throw new RuntimeException("no product has the id $id");
    }
}
