<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Random;

use Closure;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Generates random writes to posts, meta and term relationships. Each is SQL, or a function name and its arguments. */
final class WriteGenerator
{
    private readonly ValueGenerator $values;

    public function __construct(private readonly SeededRandom $random, private readonly PostDataset $dataset)
    {
        $this->values = new ValueGenerator($random);
    }

    /**
     * Returns a closure for another process that executes a list of writes and returns the ids of the inserted posts.
     */
    public static function createExecutor(): Closure
    {
        return function (array $writes): array {
            global $wpdb;
            $maxId = $wpdb->get_var('SELECT MAX(ID) FROM wp_posts');
            wp_cache_flush();
            foreach ($writes as $write) {
                is_string($write) ? WorkerHelpers::executeSql($write) : array_shift($write)(...wp_slash($write));
            }
            return array_map(intval(...), $wpdb->get_col("SELECT ID FROM wp_posts WHERE ID > $maxId"));
        };
    }

    /** @return list<string|list<mixed>> */
    public function generateSmallBatch(): array
    {
        $writes = [];
        for ($remaining = $this->random->drawInt(1, 5); $remaining > 0; $remaining--) {
            $method = $this->random->pickWeighted(
                [
                    'generateMetaCall' => 30,
                    'generateMetaSql' => 35,
                    'generatePostWrite' => 18,
                    'generateTermWrite' => 12,
                    'generateTableWideWrite' => 5,
                ],
            );
            array_push($writes, ...$this->$method($this->dataset->pickId()));
        }
        $statements = array_filter($writes, is_string(...));
        return $statements === $writes && $this->random->drawBool(50)
            ? ['START TRANSACTION', ...$writes, $this->random->pickOne(['COMMIT', 'ROLLBACK'])]
            : $writes;
    }

    /**
     * Generates individual writes to many posts. A few such batches overflow a column's patch, which is then merged.
     *
     * @return list<string>
     */
    public function generateLargeBatch(): array
    {
        $quote = $this->dataset->quoteValue(...);
        $writes = [];
        foreach ($this->random->pickSome($this->dataset->ids, 30, 150) as $id) {
            foreach (['price', 'name'] as $key) {
                $writes[] = "UPDATE wp_postmeta SET meta_value = {$quote($this->values->generateStored($key))}
                    WHERE post_id = $id AND meta_key = '$key' LIMIT 1";
            }
            $writes[] = $this->buildPostUpdate($id);
        }
        return $writes;
    }

    private function generateMetaCall(int $id): array
    {
        $key = $this->values->pickKey();
        $value = $this->values->generateStored($key);
        return [$this->random->pickOne([
            ['update_post_meta', $id, $key, $value],
            ['update_post_meta', $id, $key, $value],
            ['add_post_meta', $id, $key, $value],
            ['delete_post_meta', $id, $key],
            ['update_metadata_by_mid', 'post', $this->pickMetaId(), $value, $this->random->drawBool(50) ? $key : false],
            ['delete_metadata_by_mid', 'post', $this->pickMetaId()],
        ])];
    }

    private function generateMetaSql(int $id): array
    {
        $name = $this->values->pickKey();
        $stored = $this->values->generateStored($name);
        [$key, $value, $otherKey] = array_map(
            $this->dataset->quoteValue(...),
            [$name, $stored, $this->values->pickKey()],
        );
        $where = "WHERE post_id = $id AND meta_key = $key";
        return [$this->random->pickOne([
            "UPDATE wp_postmeta SET meta_value = $value $where",
            "UPDATE wp_postmeta SET meta_value = $value $where",
            "UPDATE wp_postmeta SET meta_value = meta_value - 1.000000 WHERE post_id = $id AND meta_key = 'stock'
                AND meta_value NOT LIKE '%e%'",
            "UPDATE wp_postmeta SET meta_key = $otherKey $where",
            "UPDATE wp_postmeta SET post_id = {$this->dataset->pickId()} $where",
            "DELETE FROM wp_postmeta $where",
            "DELETE FROM wp_postmeta WHERE post_id = $id ORDER BY meta_id LIMIT 1",
            $this->dataset->buildMetaInsert([[$id, $name, $stored]]),
            $this->dataset->buildMetaInsert([[$id, $name, $stored], [$this->dataset->pickId(), 'tags', 'a']]),
        ])];
    }

    private function generatePostWrite(int $id): array
    {
        $fields = ['post_content' => 'Text', 'post_date' => '2024-01-09 12:00:00']
            + $this->dataset->generatePostFields();
        $meta = array_column($this->dataset->generateMetaRows($id), 2, 1);
        return $this->random->pickOne([
            [$this->buildPostUpdate($id)],
            [$this->buildPostUpdate($id)],
            [['wp_update_post', ['ID' => $id, 'post_parent' => 0] + $fields]],
            [['wp_insert_post', ['meta_input' => $meta] + $fields]],
            [['wp_delete_post', $id, true]],
            ["DELETE FROM wp_posts WHERE ID = $id"],
            [$this->dataset->buildPostInsert($id)],
            [
                $this->dataset->buildPostInsert(null),
                "INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES (LAST_INSERT_ID(), 'price', '7')",
            ],
        ]);
    }

    private function generateTermWrite(int $id): array
    {
        $taxonomy = $this->random->pickOne(array_keys(PostDataset::TERMS));
        $terms = $this->random->pickSome(PostDataset::TERMS[$taxonomy], 0, 3);
        return [$this->random->pickOne([
            ['wp_set_object_terms', $id, $terms, $taxonomy],
            ['wp_remove_object_terms', $id, $terms, $taxonomy],
            $this->dataset->buildRelationshipInsert($id),
            "DELETE FROM wp_term_relationships WHERE object_id = $id",
            "UPDATE IGNORE wp_term_relationships SET term_taxonomy_id = {$this->dataset->pickTermTaxonomyId()}
                WHERE object_id = $id",
        ])];
    }

    /** Generates a write whose SQL has no post id constraint. */
    private function generateTableWideWrite(int $id): array
    {
        $name = $this->values->pickKey();
        [$key, $value] = array_map($this->dataset->quoteValue(...), [$name, $this->values->generateStored($name)]);
        $idFilter = '% 29 = ' . $id % 29;
        return [$this->random->pickOne([
            "UPDATE wp_postmeta SET meta_value = $value WHERE meta_key = $key AND post_id $idFilter",
            "UPDATE wp_postmeta SET meta_value = $value, meta_key = $key WHERE meta_id = {$this->pickMetaId()}",
            "REPLACE INTO wp_postmeta VALUES ({$this->pickMetaId()}, $id, $key, $value)",
            "INSERT INTO wp_postmeta (post_id, meta_key, meta_value) SELECT ID, $key, $value FROM wp_posts
                WHERE ID $idFilter",
            "UPDATE wp_posts SET menu_order = menu_order + 1, post_status = 'publish' WHERE ID $idFilter",
            "DELETE FROM wp_term_relationships WHERE term_taxonomy_id = {$this->dataset->pickTermTaxonomyId()} LIMIT 2",
            ['delete_metadata', 'post', 0, $name, $this->values->generateValue('number', 0), true],
        ])];
    }

    private function buildPostUpdate(int $id): string
    {
        $fields = $this->dataset->generatePostFields();
        $assign = fn (string $column): string => "$column = {$this->dataset->quoteValue($fields[$column])}";
        $assignments = implode(', ', array_map($assign, $this->random->pickSome(array_keys($fields), 1, 4)));
        return "UPDATE wp_posts SET $assignments WHERE ID = $id";
    }

    private function pickMetaId(): int
    {
        return $this->random->drawInt(1, 6 * count($this->dataset->ids));
    }
}
