<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop\Orders;

use mysqli;
use mysqli_result;
use Shadowmeta\Benchmarks\Catalogue\BatchInserter;
use Shadowmeta\Benchmarks\Reporting\Progress;

/**
 * Adds three years of orders to a built shop, with their customers and their rows in the Analytics tables. The server
 * derives every value from a hash of the row's number, so all builds of one size are equal.
 */
final class OrderGenerator
{
    public const MAX_LINES_PER_ORDER = 3;

    private const ORDERS_PER_CUSTOMER = 5;
    private const START_DATE = '2024-01-01';
    private const DURATION_S = 3 * 365 * 86_400;

    private const ADDRESS_COLUMNS = ['first_name', 'last_name', 'email', 'city', 'postcode', 'country'];

    public function __construct(private readonly mysqli $database, private readonly Progress $progress)
    {
    }

    public function addOrders(int $orderCount): void
    {
        // WordPress's tables have text columns without a default value.
        $this->database->query("SET sql_mode = ''");
        $this->progress->showMessage('Generating ' . number_format($orderCount) . ' orders');
        $this->createSequence($orderCount);
        $this->generateCustomers(intdiv($orderCount, self::ORDERS_PER_CUSTOMER));
        $this->generateLines();
        $this->generateOrders($orderCount);
        $this->insertCustomers();
        $this->insertLines();
        $this->insertOrders();
    }

    /** Creates the table `sequence`, whose column `n` has the numbers from 0 to $count - 1. */
    private function createSequence(int $count): void
    {
        $this->createTemporaryTable('sequence', 'n INT PRIMARY KEY', 'SELECT 0 AS n');
        for ($size = 1; $size < $count; $size *= 2) {
            // MySQL cannot read a temporary table in a statement that writes to it.
            $this->createTemporaryTable('upper_half', 'n INT', "SELECT n + $size AS n FROM sequence");
            $this->database->query("INSERT INTO sequence SELECT n FROM upper_half WHERE n < $count");
            $this->database->query('DROP TEMPORARY TABLE upper_half');
        }
    }

    /** One customer in four has an account. */
    private function generateCustomers(int $count): void
    {
        $firstName = self::buildChoice('name', 'n', ['Alpha', 'Beta', 'Gamma', 'Délta', 'Épsilon']);
        $country = self::buildChoice('country', 'n', ['ES', 'FR', 'DE', 'US']);
        $this->createTemporaryTable('customers', 'customer_id INT PRIMARY KEY', "
            SELECT n AS customer_id, IF(n % 4 = 0, 1000 + n, NULL) AS user_id, CONCAT('customer', n) AS login,
                $firstName AS first_name, CONCAT('Surname', n, 'x') AS last_name,
                CONCAT('customer', n, '@example.test') AS email, CONCAT('City ', n % 300) AS city,
                10000 + n % 9000 AS postcode, $country AS country
            FROM sequence WHERE n BETWEEN 1 AND $count");
    }

    /** A line has one to three units of one product. Products with lower ids sell more often. */
    private function generateLines(): void
    {
        $this->createTemporaryTable('products', 'position INT AUTO_INCREMENT PRIMARY KEY', "
            SELECT product_id, post_title, min_price FROM wp_posts JOIN wp_wc_product_meta_lookup ON product_id = ID
            WHERE post_type = 'product' ORDER BY ID");
        $productCount = (int) $this->fetchValue('SELECT COUNT(*) FROM products');
        $product = self::buildRandomInteger('product', 'n, line', $productCount);
        $quantity = self::buildRandomInteger('quantity', 'n, line', 3);
        $lastLine = self::buildRandomInteger('lines', 'n', self::MAX_LINES_PER_ORDER);
        $lineNumbers = self::buildNumberTable(self::MAX_LINES_PER_ORDER, 'line');
        $this->createTemporaryTable('order_lines', 'line_id INT AUTO_INCREMENT PRIMARY KEY', "
            SELECT n, 1 + FLOOR(POW($product, 2) / $productCount) AS position, 1 + $quantity AS quantity
            FROM sequence JOIN $lineNumbers ON line <= $lastLine ORDER BY n, line");
    }

    /** The orders are evenly spaced in time, and four in five are completed. */
    private function generateOrders(int $count): void
    {
        $firstId = 1 + max(1_999_999, (int) $this->fetchValue('SELECT MAX(ID) FROM wp_posts'));
        $customer = self::buildRandomInteger('customer', 'n', intdiv($count, self::ORDERS_PER_CUSTOMER));
        $status = self::buildChoice(
            'status',
            'n',
            [...array_fill(0, 20, 'completed'), 'processing', 'processing', 'on-hold', 'cancelled', 'failed'],
        );
        $paymentMethod = self::buildChoice('payment', 'n', ['cod', 'bacs']);
        [$start, $duration] = [self::START_DATE, self::DURATION_S];
        $this->createTemporaryTable('orders', 'n INT PRIMARY KEY', "
            SELECT n, $firstId + n AS order_id, 1 + $customer AS customer_id, CONCAT('wc-', $status) AS status,
                TIMESTAMP '$start 00:00:00' + INTERVAL n * $duration DIV $count SECOND AS date,
                $paymentMethod AS payment_method, unit_count, total
            FROM (
                SELECT n, SUM(quantity) AS unit_count, SUM(quantity * min_price) AS total
                FROM order_lines STRAIGHT_JOIN products ON products.position = order_lines.position GROUP BY n
            ) AS totals ORDER BY n");
        $this->createTemporaryTable('first_orders', 'customer_id INT PRIMARY KEY', '
            SELECT customer_id, MIN(n) AS first_n FROM orders GROUP BY customer_id');
    }

    private function insertCustomers(): void
    {
        $address = array_combine(self::ADDRESS_COLUMNS, self::ADDRESS_COLUMNS);
        $accounts = '(SELECT * FROM customers WHERE user_id IS NOT NULL) AS accounts';
        $this->insertRows('wc_customer_lookup', 'customers', $address + [
            'customer_id' => 'customer_id',
            'user_id' => 'user_id',
            'date_last_active' => "'2026-01-01'",
        ]);
        $this->insertRows('users', $accounts, [
            'ID' => 'user_id',
            'user_login' => 'login',
            'user_nicename' => 'login',
            'user_email' => 'email',
            'display_name' => 'last_name',
            'user_registered' => "'2023-01-01'",
        ]);
        $this->insertMeta('usermeta', $accounts, ['user_id' => 'user_id'], [
            'wp_capabilities' => "'" . serialize(['customer' => true]) . "'",
            'nickname' => 'login',
        ] + $address);
    }

    private function insertLines(): void
    {
        $itemId = 'line_id + ' . (int) $this->fetchValue('SELECT MAX(order_item_id) FROM wp_woocommerce_order_items');
        $lines = 'order_lines STRAIGHT_JOIN products ON products.position = order_lines.position';
        $linesWithOrders = "$lines STRAIGHT_JOIN orders ON orders.n = order_lines.n";
        $total = 'CAST(quantity * min_price AS DOUBLE)';
        $this->insertRows('woocommerce_order_items', $linesWithOrders, [
            'order_item_id' => $itemId,
            'order_item_name' => 'post_title',
            'order_item_type' => "'line_item'",
            'order_id' => 'order_id',
        ]);
        $this->insertMeta('woocommerce_order_itemmeta', $lines, ['order_item_id' => $itemId], [
            '_product_id' => 'product_id',
            '_variation_id' => '0',
            '_qty' => 'quantity',
            '_line_subtotal' => $total,
            '_line_total' => $total,
        ]);
        $this->insertRows('wc_order_product_lookup', $linesWithOrders, [
            'order_item_id' => $itemId,
            'order_id' => 'order_id',
            'product_id' => 'product_id',
            'variation_id' => '0',
            'customer_id' => 'customer_id',
            'date_created' => 'date',
            'product_qty' => 'quantity',
            'product_net_revenue' => $total,
            'product_gross_revenue' => $total,
        ]);
    }

    private function insertOrders(): void
    {
        $orders = 'orders STRAIGHT_JOIN customers ON customers.customer_id = orders.customer_id';
        $this->insertRows('posts', 'orders', [
            'ID' => 'order_id',
            'post_type' => "'shop_order_placehold'",
            'post_status' => "'draft'",
            'post_date' => 'date',
            'post_date_gmt' => 'date',
        ]);
        $this->insertRows('wc_orders', $orders, [
            'id' => 'order_id',
            'status' => 'status',
            'currency' => "'USD'",
            'type' => "'shop_order'",
            'tax_amount' => '0',
            'total_amount' => 'total',
            'customer_id' => 'IFNULL(user_id, 0)',
            'billing_email' => 'email',
            'date_created_gmt' => 'date',
            'date_updated_gmt' => 'date',
            'parent_order_id' => '0',
            'payment_method' => 'payment_method',
        ]);
        $this->insertRows('wc_order_addresses', $orders, [
            'order_id' => 'order_id',
            'address_type' => "'billing'",
        ] + array_combine(self::ADDRESS_COLUMNS, self::ADDRESS_COLUMNS));
        $this->insertRows('wc_order_operational_data', 'orders', [
            'order_id' => 'order_id',
            'created_via' => "'checkout'",
            'order_key' => "CONCAT('wc_order_', order_id)",
            'date_paid_gmt' => 'date',
        ]);
        $this->insertMeta('wc_orders_meta', $orders, ['order_id' => 'order_id'], [
            '_billing_address_index' => "CONCAT_WS(' ', " . implode(', ', self::ADDRESS_COLUMNS) . ')',
            '_invoice_number' => "CONCAT('INV-', n)",
        ]);
        $ordersWithFirst = 'orders STRAIGHT_JOIN first_orders ON first_orders.customer_id = orders.customer_id';
        $this->insertRows('wc_order_stats', $ordersWithFirst, [
            'order_id' => 'order_id',
            'num_items_sold' => 'unit_count',
            'total_sales' => 'total',
            'net_total' => 'total',
            'returning_customer' => 'n > first_n',
            'status' => 'status',
            'customer_id' => 'orders.customer_id',
        ] + array_fill_keys(['date_created', 'date_created_gmt', 'date_paid', 'date_completed'], 'date'));
    }

    /**
     * Inserts one row into the meta table $table for each of $values and each row of $source.
     *
     * @param array<string, string> $objectId the SQL expression for the object's id, by its column
     * @param array<string, string> $values an SQL expression for each meta key
     */
    private function insertMeta(string $table, string $source, array $objectId, array $values): void
    {
        $keys = self::buildNumberTable(count($values), 'key_index');
        $this->insertRows($table, "$source STRAIGHT_JOIN $keys ORDER BY 1, key_index", $objectId + [
            'meta_key' => "ELT(1 + key_index, '" . implode("', '", array_keys($values)) . "')",
            'meta_value' => 'ELT(1 + key_index, ' . implode(', ', $values) . ')',
        ]);
    }

    /**
     * Inserts one row into $table (without prefix) for each row of $source. Its secondary indexes are dropped
     * meanwhile, because sorting them afterwards is several times faster.
     *
     * @param array<string, string> $expressions an SQL expression for each column
     */
    private function insertRows(string $table, string $source, array $expressions): void
    {
        $this->progress->showMessage("Filling wp_$table");
        $definition = $this->fetchValue("SHOW CREATE TABLE wp_$table", columnIndex: 1);
        preg_match_all('/^ *((?:UNIQUE )?KEY (`\w+`).*?),?$/m', $definition, $indexes);
        $this->database->query("ALTER TABLE wp_$table DROP KEY " . implode(', DROP KEY ', $indexes[2]));
        [$columns, $values] = [implode(', ', array_keys($expressions)), implode(', ', $expressions)];
        $this->database->query("INSERT INTO wp_$table ($columns) SELECT $values FROM $source");
        $this->database->query("ALTER TABLE wp_$table ADD " . implode(', ADD ', $indexes[1]));
        (new BatchInserter($this->database))->analyzeAndFlushTables("wp_$table");
    }

    private function createTemporaryTable(string $name, string $keyDefinition, string $select): void
    {
        $this->database->query("CREATE TEMPORARY TABLE $name ($keyDefinition) ENGINE = MyISAM $select");
    }

    private function fetchValue(string $statement, int $columnIndex = 0): string
    {
        $result = $this->database->query($statement);

        return $result instanceof mysqli_result ? (string) $result->fetch_column($columnIndex) : '';
    }

    /** Returns a derived table whose $column has the numbers from 0 to $count - 1. */
    private static function buildNumberTable(int $count, string $column): string
    {
        $selects = array_map(fn (int $number): string => "SELECT $number AS $column", range(0, $count - 1));

        return '(' . implode(' UNION ALL ', $selects) . ') AS numbers';
    }

    /** Returns an SQL expression for an integer from 0 to $count - 1, which is a hash of $salt and the $columns. */
    private static function buildRandomInteger(string $salt, string $columns, int $count): string
    {
        return "(CRC32(MD5(CONCAT_WS(' ', '$salt', $columns))) % $count)";
    }

    /**
     * Returns an SQL expression for one of $values, which a hash of $salt and the $columns selects.
     *
     * @param list<string> $values
     */
    private static function buildChoice(string $salt, string $columns, array $values): string
    {
        $index = self::buildRandomInteger($salt, $columns, count($values));

        return "ELT(1 + $index, '" . implode("', '", $values) . "')";
    }
}
