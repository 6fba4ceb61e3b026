<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Random;

use mysqli;

/** Random posts, meta and terms for a small site. Ids form ranges, with gaps between them that extend past 32 bits. */
final class PostDataset
{
    public const TYPES = ['post', 'post', 'post', 'post', 'page', 'product'];
    public const STATUSES = ['publish', 'publish', 'publish', 'publish', 'publish', 'draft', 'private', 'trash'];
    public const TERMS = ['category' => [101, 102, 103, 104, 105], 'post_tag' => [106, 107, 108, 109]];

    /** The difference between a term's term_taxonomy_id and its term_id. */
    public const TERM_OFFSET = 100;

    private const TERM_PARENTS = [102 => 101, 103 => 102];
    private const ID_RANGE_STARTS = [1, 60, 250, 4090, 65_530, 1_000_000, (1 << 31) - 9, (1 << 32) - 9];

    /** @var list<int> every id that a post has had */
    public array $ids = [];

    private readonly ValueGenerator $values;

    public function __construct(private readonly SeededRandom $random, private readonly mysqli $database)
    {
        $this->values = new ValueGenerator($random);
    }

    public function insertPosts(int $postCount): void
    {
        $id = 0;
        for ($number = 0; $number < $postCount; $number++) {
            $rangeStart = self::ID_RANGE_STARTS[intdiv($number * count(self::ID_RANGE_STARTS), $postCount)];
            $this->ids[] = $id = max($id + $this->random->pickOne([1, 1, 1, 2, 7]), $rangeStart);
        }
        $statements = ['DELETE FROM wp_posts', 'DELETE FROM wp_postmeta', 'DELETE FROM wp_term_relationships'];
        $rows = [[0, 'price', '1'], [$id + 1000, 'price', '2'], [PHP_INT_MAX, 'name', 'orphan']];
        foreach ($this->ids as $id) {
            array_push(
                $statements,
                $this->buildPostInsert($id),
                $this->buildRelationshipInsert($id),
                $this->buildRelationshipInsert($id),
            );
            array_push($rows, ...$this->generateMetaRows($id));
        }
        // Shuffled, so that meta_id order is neither post nor key order.
        $statements[] = $this->buildMetaInsert($this->random->pickSome($rows, count($rows), count($rows)));
        $this->database->query("SET sql_mode = ''");
        array_map($this->database->query(...), [...$statements, ...$this->buildTermInserts()]);
    }

    public function pickId(): int
    {
        return $this->random->pickOne($this->ids);
    }

    /** Returns 0 or one of three post ids, so that a query by parent matches several posts. */
    public function pickParentId(): int
    {
        return $this->random->pickOne([0, 0, $this->ids[0], $this->ids[1], $this->ids[count($this->ids) >> 1]]);
    }

    /** @return array<string, string|int> */
    public function generatePostFields(): array
    {
        $date = fn (): string => $this->values->generateDate()
            . $this->random->pickOne([' 00:00:00', ' 10:30:00', ' 23:59:59']);
        return [
            'post_type' => $this->random->pickOne(self::TYPES),
            'post_status' => $this->random->pickOne(self::STATUSES),
            'post_author' => $this->random->drawInt(0, 3),
            'post_parent' => $this->pickParentId(),
            'post_title' => $this->values->generateValue('text', 0),
            'post_name' => 'name-' . $this->random->drawInt(1, 30),
            'post_date' => $this->random->drawBool(2) ? '0000-00-00 00:00:00' : $date(),
            'post_date_gmt' => $date(),
            'post_modified' => $date(),
            'menu_order' => $this->random->drawInt(-2, 5),
            'comment_count' => $this->random->drawInt(0, 3),
        ];
    }

    public function buildPostInsert(?int $id): string
    {
        $fields = ['ID' => $id] + $this->generatePostFields();
        return 'INSERT IGNORE INTO wp_posts (' . implode(', ', array_keys($fields)) . ') VALUES '
            . $this->formatRow($fields);
    }

    /** @return list<array{int, ?string, ?string}> */
    public function generateMetaRows(int $id): array
    {
        $keys = [
            ...$this->random->pickSome(array_keys(ValueGenerator::KINDS), 0, 8),
            ...$this->random->pickSome(['tags', 'tags'], 0, 2),
        ];
        $keys = [...$keys, ...($this->random->drawBool(70) && !in_array('price', $keys, true) ? ['price'] : [])];
        $keys = [
            ...$keys,
            ...($this->random->drawBool(30) ? [
                $this->random->pickOne([...ValueGenerator::EDGE_CASE_KEYS, 'price']),
            ] : []),
        ];
        $rows = array_map(fn (string $key): array => [$id, $key, $this->values->generateStored($key)], $keys);
        return $this->random->drawBool(3) ? [...$rows, [$id, null, 'a']] : $rows;
    }

    /** @param non-empty-list<array{int, ?string, ?string}> $rows */
    public function buildMetaInsert(array $rows): string
    {
        return 'INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES '
            . implode(', ', array_map($this->formatRow(...), $rows));
    }

    public function pickTermTaxonomyId(): int
    {
        return $this->random->pickOne(array_merge(...array_values(self::TERMS))) + self::TERM_OFFSET;
    }

    public function buildRelationshipInsert(int $id): string
    {
        return "INSERT IGNORE INTO wp_term_relationships VALUES ($id, {$this->pickTermTaxonomyId()}, 0)";
    }

    public function quoteValue(string|int|null $value): string
    {
        return is_string($value) ? "'{$this->database->real_escape_string($value)}'" : (string) ($value ?? 'NULL');
    }

    /** @param array<string|int|null> $values */
    private function formatRow(array $values): string
    {
        return '(' . implode(', ', array_map($this->quoteValue(...), $values)) . ')';
    }

    /** @return list<string> */
    private function buildTermInserts(): array
    {
        $statements = [];
        foreach (self::TERMS as $taxonomy => $terms) {
            foreach ($terms as $id) {
                $row = [$id + self::TERM_OFFSET, $id, $taxonomy, '', self::TERM_PARENTS[$id] ?? 0, 1];
                $statements[] = "INSERT INTO wp_terms VALUES ($id, 'Term $id', 'term-$id', 0)";
                $statements[] = 'INSERT INTO wp_term_taxonomy VALUES ' . $this->formatRow($row);
            }
        }
        return [...$statements, "DELETE FROM wp_options WHERE option_name = 'category_children'"];
    }
}
