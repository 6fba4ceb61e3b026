<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins\Support;

use mysqli;
use Shadowmeta\Tests\Queries\Random\PostDataset;
use Shadowmeta\Tests\Queries\Random\SeededRandom;
use Shadowmeta\Tests\Queries\Random\ValueGenerator;

/** Creates plugin tables for a PostDataset, one for each way in which the index tracks writes, and generates writes. */
final class PluginTables
{
    public const WORDS = ['lamp', 'Lämp', 'copper', 'straße', 'naïve', '日本語', 'ёлка', 'a_b', '50%', '😀', 'x'];

    private const DEFINITIONS = [
        'wp_wc_product_meta_lookup' => 'product_id bigint NOT NULL PRIMARY KEY, sku varchar(100), sales bigint,
            min_price decimal(19,4), max_price decimal(19,4), rating decimal(3,2), stock double, seen datetime,
            KEY (min_price), KEY (sku)',
        'wp_wc_orders_meta' => 'id bigint unsigned AUTO_INCREMENT PRIMARY KEY, order_id bigint unsigned NOT NULL,
            meta_key varchar(255), meta_value text, KEY (order_id)',
        'wp_languages' => 'row_id int AUTO_INCREMENT PRIMARY KEY, element_id bigint, kind varchar(60),
            code varchar(7) NOT NULL, weight smallint NOT NULL, KEY (element_id)',
        'wp_itemmeta' => 'meta_id bigint unsigned AUTO_INCREMENT PRIMARY KEY, item_id bigint unsigned NOT NULL,
            meta_key varchar(255), meta_value longtext, KEY (item_id)',
    ];

    private readonly ValueGenerator $values;

    /** @param bool $usesEdgeCases whether texts include edge-case strings of every script */
    public function __construct(
        private readonly SeededRandom $random,
        private readonly PostDataset $dataset,
        private readonly bool $usesEdgeCases,
    ) {
        $this->values = new ValueGenerator($random);
    }

    public function createTables(mysqli $database, string $collation): void
    {
        $database->query('DELETE FROM wp_postmeta WHERE post_id = ' . PHP_INT_MAX);
        foreach (self::DEFINITIONS as $table => $definition) {
            $database->query("CREATE TABLE $table ($definition)");
        }
        foreach (['wp_posts', 'wp_postmeta', ...array_keys(self::DEFINITIONS)] as $table) {
            $database->query("ALTER TABLE $table CONVERT TO CHARACTER SET utf8mb4 COLLATE $collation");
        }
        $database->begin_transaction();
        foreach ($this->dataset->ids as $id) {
            array_map(
                $database->query(...),
                [$this->buildTextUpdate($id), ...$this->random->pickSome($this->buildInserts($id), 3, 6)],
            );
        }
        $database->commit();
    }

    /** @return list<string> */
    public function generateWrites(): array
    {
        [$id, $otherId] = [$this->dataset->pickId(), $this->dataset->pickId()];
        return $this->random->pickSome([
            ...$this->buildInserts($id),
            $this->buildTextUpdate($id),
            "UPDATE wp_wc_product_meta_lookup SET min_price = {$this->pickPrice()}, sales = sales + 1
                WHERE product_id IN ($id, $otherId)",
            "DELETE FROM wp_wc_product_meta_lookup WHERE product_id = $otherId",
            $this->random->pickOne([
                "UPDATE IGNORE wp_wc_product_meta_lookup SET product_id = {$this->limitId($id)}"
                    . " WHERE product_id = $otherId",
                'UPDATE wp_wc_product_meta_lookup SET rating = 3.5 WHERE sales = 2',
                "UPDATE wp_wc_orders_meta SET meta_value = '7' WHERE id = {$this->random->drawInt(1, 90)}",
            ]),
            "DELETE FROM wp_wc_orders_meta WHERE order_id = $otherId AND meta_key = 'qty'",
            "UPDATE wp_languages SET code = 'pt' WHERE element_id = $otherId",
            "UPDATE wp_itemmeta SET meta_value = 'red' WHERE item_id = $otherId AND meta_key = 'shade'",
        ], 1, 4);
    }

    public function pickWord(): string
    {
        return $this->usesEdgeCases && $this->random->drawBool(30)
            ? $this->values->generateValue('text', 0)
            : $this->random->pickOne(self::WORDS);
    }

    /** Reduces a large $id. The index distinguishes keys only in a table whose ids are not billions apart. */
    private function limitId(int $id): int
    {
        return $id < 2_000_000 ? $id : $id % 1000;
    }

    private function pickPrice(): string
    {
        return $this->random->pickOne(['NULL', '0', '-2.5', '9.99', '10', '10.0001', '25',
            (string) $this->random->drawInt(1, 40)]);
    }

    private function buildTextUpdate(int $id): string
    {
        $words = fn (int $maxCount): string => implode($this->random->pickOne([' ', ' ', '']), array_map(
            fn () => $this->random->drawBool(intdiv(300, $maxCount + 3)) ? $this->pickWord() : 'lorem',
            range(0, $this->random->drawInt(0, $maxCount)),
        ));
        [$title, $excerpt, $content] = array_map($this->dataset->quoteValue(...), [$words(1), $words(6), $words(150)]);
        return "UPDATE wp_posts SET post_title = $title, post_excerpt = $excerpt, post_content = $content
            WHERE ID = $id";
    }

    /** @return list<string> */
    private function buildInserts(int $id): array
    {
        $random = $this->random;
        $pick = fn (array $choices): string => $this->dataset->quoteValue($random->pickOne($choices));
        $otherId = (string) $this->limitId($this->dataset->pickId());
        $meta = fn (): string => $random->drawBool(50)
            ? "'qty', {$pick(['1', '2', '2.5', '-3', '10', 'none', null, $otherId])}"
            : "'shade', {$pick(['red', 'blue', 'green', 'dark red', '', null, $random->drawBool(5) ? 'Red' : 'teal'])}";
        $lookup = "REPLACE INTO wp_wc_product_meta_lookup
            (product_id, sku, sales, min_price, max_price, rating, stock, seen)
            VALUES ({$this->limitId($id)}, {$pick(['', null, "S-$id", $this->pickWord()])},"
            . " {$pick([0, 1, 2, -1, 70, null])},
            {$this->pickPrice()}, {$this->pickPrice()}, {$pick([0, '1.49', '2.5', '4.5', 5])},"
            . " {$pick([null, 0, '0.1', 3])},
            {$pick([null, "{$this->values->generateDate()} 10:30:00", $this->values->generateDate()])})";
        return [
            $lookup,
            $lookup,
            "INSERT INTO wp_wc_orders_meta (order_id, meta_key, meta_value) VALUES ({$this->limitId($id)}, {$meta()})",
            "INSERT INTO wp_languages (element_id, kind, code, weight) VALUES ({$pick([$id, $id, $id, null, -1])},
                {$pick(['post_post', 'post_post', 'POST_page', 'tax', null])}, {$pick(['en', 'pt', 'de'])},
                {$random->drawInt(-2, 3)})",
            "INSERT INTO wp_itemmeta (item_id, meta_key, meta_value) VALUES ($id, {$meta()})",
            "INSERT INTO wp_itemmeta (item_id, meta_key, meta_value) VALUES ($id, {$meta()})",
        ];
    }
}
