<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Site;

use Random\Engine\Xoshiro256StarStar;
use Random\Randomizer;
use RuntimeException;
use WC_Order;
use WC_Product;
use WC_Product_Attribute;
use WC_Product_Simple;
use WC_Product_Variable;
use WC_Product_Variation;
use WP_Error;
use wpdb;

/** Creates the seeded posts, products and orders through the WordPress and WooCommerce APIs. */
final class ShopContent
{
    public const PRODUCT_COUNT = 200;

    /** The products, their variations and their images have ids from this value to twice this value, exclusive. */
    public const ID_BLOCK_SIZE = 1000;

    public const ATTRIBUTES = [
        'color' => ['red', 'green', 'blue', 'black', 'white', 'navy'],
        'size' => ['s', 'm', 'l', 'xl'],
    ];

    private const POST_COUNT = 30;
    private const ORDER_COUNT = 300;
    private const CATEGORY_COUNT = 40;
    private const WORDS = [
        'oak', 'steel', 'linen', 'copper', 'travel', 'garden', 'kitchen', 'desk', 'lamp', 'chair', 'kettle', 'basket',
        'mirror', 'blanket', 'shelf', 'clock', 'vase', 'rug', 'stool', 'tray', 'classic', 'modern', 'compact',
        'folding',
    ];
    private const IMAGE_WIDTHS = [
        'thumbnail' => 150,
        'medium' => 300,
        'woocommerce_thumbnail' => 324,
        'woocommerce_single' => 416,
        'woocommerce_gallery_thumbnail' => 100,
    ];

    private readonly Randomizer $random;

    /** @var array<string, list<int>> ids by taxonomy */
    private array $termIds = [];

    public function __construct(private readonly wpdb $database)
    {
        $this->random = new Randomizer(new Xoshiro256StarStar(1));
    }

    public function addPostsAndProducts(): void
    {
        foreach (self::ATTRIBUTES as $name => $values) {
            self::throwIfError(wc_create_attribute(['name' => $name]));
            register_taxonomy("pa_$name", 'product');
            $this->addTerms("pa_$name", $values);
        }
        $this->addTerms(
            'product_cat',
            array_map(fn (int $n): string => "Category $n", range(0, self::CATEGORY_COUNT - 1)),
        );
        $this->addTerms('product_tag', self::WORDS);
        array_map($this->addPost(...), range(0, self::POST_COUNT - 1));
        $this->database->query("ALTER TABLE {$this->database->posts} AUTO_INCREMENT = " . self::ID_BLOCK_SIZE);
        array_map($this->addProduct(...), range(0, self::PRODUCT_COUNT - 1));
    }

    public function addOrders(): void
    {
        // Generating the emails would take longer than creating the orders.
        add_filter('woocommerce_email_enabled_new_order', '__return_false');
        add_filter('woocommerce_email_enabled_customer_completed_order', '__return_false');
        for ($number = 0; $number < self::ORDER_COUNT; $number++) {
            $product = wc_get_product(wc_get_product_id_by_sku('S' . ($number * 5 + 1) % self::PRODUCT_COUNT));
            $order = new WC_Order();
            $order->set_billing_first_name("Buyer $number");
            $order->set_billing_email("buyer$number@example.test");
            $order->set_date_created(1_700_000_000 + $number * 3600);
            $order->save();
            $order->add_product($product ?: throw new RuntimeException("the product of order $number does not exist"));
            $order->set_status('completed');
            $order->calculate_totals();
        }
    }

    /** @param list<string> $names */
    private function addTerms(string $taxonomy, array $names): void
    {
        foreach ($names as $name) {
            $this->termIds[$taxonomy][] = self::throwIfError(wp_insert_term($name, $taxonomy))['term_id'];
        }
    }

    private function addPost(int $number): void
    {
        self::throwIfError(wp_insert_post([
            'post_title' => $this->generatePhrase(4),
            'post_content' => "<p>{$this->generatePhrase(300)}</p>",
            'post_status' => 'publish',
            'post_date' => gmdate('Y-m-d H:i:s', 1_700_000_000 + $number * 86_400),
            'tags_input' => explode(' ', $this->generatePhrase(3)),
            'meta_input' => ['_thumbnail_id' => self::addImage("post-$number")],
        ], true));
    }

    /** Creates the product with index $number. One in five has four size variations, and one in ten is out of stock. */
    private function addProduct(int $number): void
    {
        $isVariable = $number % 5 === 0;
        $color = $this->termIds['pa_color'][$this->random->getInt(0, count(self::ATTRIBUTES['color']) - 1)];
        $product = $isVariable ? new WC_Product_Variable() : new WC_Product_Simple();
        self::saveProduct($product, [
            'name' => ucfirst($this->generatePhrase(3)),
            'slug' => "item-$number",
            'sku' => "S$number",
            'description' => $this->generatePhrase(90),
            'short_description' => $this->generatePhrase(12),
            'regular_price' => $this->generatePrice(),
            'manage_stock' => true,
            'stock_quantity' => $number % 10 === 7 ? 0 : $this->random->getInt(1000, 9000),
            'category_ids' => [$this->termIds['product_cat'][$number % self::CATEGORY_COUNT]],
            'tag_ids' => [$this->termIds['product_tag'][$number % count(self::WORDS)]],
            'attributes' => [
                self::createAttribute('color', [$color], false),
                self::createAttribute('size', $this->termIds['pa_size'], $isVariable),
            ],
            'image_id' => self::addImage("item-$number"),
            'date_created' => 1_600_000_000 + $number * 60,
            'featured' => $number % 50 === 0,
        ]);
        if (!$isVariable) {
            return;
        }
        foreach (self::ATTRIBUTES['size'] as $size) {
            self::saveProduct(new WC_Product_Variation(), [
                'parent_id' => $product->get_id(),
                'attributes' => ['pa_size' => $size],
                'regular_price' => $this->generatePrice(),
            ]);
        }
        WC_Product_Variable::sync($product->get_id());
    }

    /** @param array<string, mixed> $properties */
    private static function saveProduct(WC_Product $product, array $properties): void
    {
        self::throwIfError($product->set_props($properties));
        $product->save();
    }

    /** @param list<int> $termIds */
    private static function createAttribute(string $name, array $termIds, bool $isVariation): WC_Product_Attribute
    {
        $attribute = new WC_Product_Attribute();
        $attribute->set_id(wc_attribute_taxonomy_id_by_name($name));
        $attribute->set_name("pa_$name");
        $attribute->set_options($termIds);
        $attribute->set_visible(true);
        $attribute->set_variation($isVariation);

        return $attribute;
    }

    /**
     * Creates the attachment rows of the image $name, and returns its id. No page opens the file, so none is written.
     */
    private static function addImage(string $name): int
    {
        $file = "2026/01/$name.jpg";
        $sizes = array_map(
            fn (int $width): array => [
                'file' => "$name-{$width}x$width.jpg",
                'width' => $width,
                'height' => $width,
                'mime-type' => 'image/jpeg',
            ],
            self::IMAGE_WIDTHS,
        );

        return self::throwIfError(wp_insert_post([
            'post_type' => 'attachment',
            'post_status' => 'inherit',
            'post_mime_type' => 'image/jpeg',
            'post_title' => $name,
            'meta_input' => [
                '_wp_attached_file' => $file,
                '_wp_attachment_metadata' => ['width' => 800, 'height' => 800, 'file' => $file, 'sizes' => $sizes],
            ],
        ], true));
    }

    private function generatePrice(): float
    {
        return $this->random->getInt(500, 50_000) / 100;
    }

    private function generatePhrase(int $wordCount): string
    {
        $pickWord = fn (): string => self::WORDS[$this->random->getInt(0, count(self::WORDS) - 1)];

        return implode(' ', array_map($pickWord, range(1, $wordCount)));
    }

    /**
     * Returns $result, or throws if it is a WP_Error.
     *
     * @template T
     * @param T|WP_Error $result
     * @return T
     */
    private static function throwIfError(mixed $result): mixed
    {
        return $result instanceof WP_Error ? throw new RuntimeException($result->get_error_message()) : $result;
    }
}
