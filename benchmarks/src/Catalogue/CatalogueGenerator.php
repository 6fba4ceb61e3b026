<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

use mysqli;
use Random\Engine\Xoshiro256StarStar;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Reporting\Progress;

/** Writes a seeded product catalogue into the tables of a fresh WordPress. */
final class CatalogueGenerator
{
    /** Incremented whenever the generated rows change, so that an obsolete --data directory is not reused. */
    public const VERSION = 1;

    private const TABLES = 'wp_posts, wp_postmeta, wp_term_relationships';
    private const BATCH_SIZE = 500;
    private const FIRST_TERM_ID = 100;
    private const SENTENCE = 'A sturdy thing for any home. ';

    private readonly BatchInserter $inserter;

    public function __construct(private readonly mysqli $database, private readonly Progress $progress)
    {
        $this->inserter = new BatchInserter($database);
    }

    /** Inserts $productCount products, and builds the postmeta indexes that $indexes selects. */
    public function populateDatabase(int $productCount, PostmetaIndexes $indexes): void
    {
        $step = "Filling the catalogue ($indexes->value keys)";
        $random = new Randomizer(new Xoshiro256StarStar(self::VERSION));

        // Building the secondary indexes once, from sorted rows, is much faster than maintaining them row by row.
        $this->database->query('ALTER TABLE wp_postmeta DROP KEY post_id, DROP KEY meta_key');
        $this->insertCategories($productCount);
        for ($firstIndex = 0; $firstIndex < $productCount; $firstIndex += self::BATCH_SIZE) {
            $this->progress->showStep($step, $firstIndex, $productCount);
            $this->insertProducts(array_map(
                fn (int $number): Product => new Product($number, $productCount, $random),
                range($firstIndex, min($firstIndex + self::BATCH_SIZE, $productCount) - 1),
            ));
        }
        $this->progress->showStep($step, $productCount, $productCount);

        $this->progress->showMessage('Building keys');
        $this->database->query('ALTER TABLE wp_postmeta ' . $indexes->getAlterClauses());
        $this->inserter->analyzeAndFlushTables(self::TABLES);
    }

    private function insertCategories(int $productCount): void
    {
        $terms = $taxonomies = [];
        for ($category = 0; $category < Product::CATEGORY_COUNT; $category++) {
            $id = self::FIRST_TERM_ID + $category;
            $terms[] = [$id, "Category $category", "category-$category"];
            $taxonomies[] = [$id, $id, 'product_cat', '', intdiv($productCount, Product::CATEGORY_COUNT)];
        }
        $this->inserter->insertRows('wp_terms (term_id, name, slug)', $terms);
        $this->inserter->insertRows(
            'wp_term_taxonomy (term_taxonomy_id, term_id, taxonomy, description, count)',
            $taxonomies,
        );
    }

    /** @param list<Product> $products */
    private function insertProducts(array $products): void
    {
        $content = str_pad('', 560, self::SENTENCE);
        $posts = $meta = $categories = [];
        foreach ($products as $product) {
            $posts[] = [
                $product->id, 'product', $product->status, "Product $product->number", "product-$product->number",
                $content, 1, ...array_fill(0, 4, $product->date), ...array_fill(0, 4, ''),
            ];
            $categories[] = [$product->id, self::FIRST_TERM_ID + $product->category];
            foreach ($product->meta as [$key, $value]) {
                $meta[] = [$product->id, $key, $value];
            }
        }
        $this->inserter->insertRows(
            'wp_posts (ID, post_type, post_status, post_title, post_name, post_content, post_author, '
            . 'post_date, post_date_gmt, post_modified, post_modified_gmt, '
            . 'post_excerpt, to_ping, pinged, post_content_filtered)',
            $posts,
        );
        $this->inserter->insertRows('wp_postmeta (post_id, meta_key, meta_value)', $meta);
        $this->inserter->insertRows('wp_term_relationships (object_id, term_taxonomy_id)', $categories);
    }
}
