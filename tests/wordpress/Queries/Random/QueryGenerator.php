<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Random;

/** Generates random WP_Query arguments, each with a meta query. */
final class QueryGenerator
{
    private const OPERATOR_WEIGHTS = [
        '=' => 4, '!=' => 4, '>' => 3, '>=' => 3, '<' => 3, '<=' => 3, 'LIKE' => 4, 'NOT LIKE' => 3, 'IN' => 3,
        'NOT IN' => 3, 'BETWEEN' => 3, 'NOT BETWEEN' => 3, 'EXISTS' => 4, 'NOT EXISTS' => 3,
    ];
    private const KEY_OPERATORS = ['=', '!=', 'LIKE', 'NOT LIKE', 'IN', 'NOT IN', 'EXISTS', 'NOT EXISTS'];
    private const TYPES = [
        'number' => ['NUMERIC', 'SIGNED', 'UNSIGNED', 'DECIMAL', 'DECIMAL(10,2)', 'DECIMAL(3,1)', 'DECIMAL(65, 30)'],
        'date' => ['DATE', 'DATETIME'],
        'time' => ['TIME'],
        'text' => ['CHAR', 'CHAR', 'CHAR', 'BINARY'],
    ];
    private const POST_SORT_KEYS = [
        'date', 'modified', 'title', 'menu_order', 'ID', 'name', 'author', 'parent', 'type', 'comment_count',
    ];

    private readonly ValueGenerator $values;

    /** @var list<string> clauses of the current query to order by; 'primary' stands for meta_key */
    private array $sortableClauses = [];

    private int $clauseCount = 0;

    public function __construct(private readonly SeededRandom $random, private readonly PostDataset $dataset)
    {
        $this->values = new ValueGenerator($random);
    }

    /** @return array<string, mixed> */
    public function generateQuery(): array
    {
        [$this->sortableClauses, $this->clauseCount] = [[], 0];
        $query = $this->generateMetaArguments();
        return $query + ['orderby' => $this->generateOrderBy($query)] + $this->generatePostFilters()
            + $this->generateTaxQuery() + $this->generatePaging();
    }

    /**
     * Generates a query for a short page of nearly all posts, for which the index prunes its candidates before sorting.
     *
     * @return array<string, mixed>
     */
    public function generatePageQuery(): array
    {
        $key = $this->random->pickOne(['price', 'price', 'name', 'tags', 'day', 'hour']);
        $sorted = ['key' => $key, 'type' => $this->random->pickOne(self::TYPES[ValueGenerator::KINDS[$key]])];
        $absent = ['compare' => 'NOT EXISTS'] + $sorted;
        $this->sortableClauses = ['clause_0'];
        $this->clauseCount = 1;
        $query = ['meta_query' => $this->random->pickOne([
            ['clause_0' => $sorted],
            [
                'clause_0' => [
                    'compare' => '!=',
                    'value' => $this->values->generateValue(ValueGenerator::KINDS[$key], 0),
                ] + $sorted,
            ],
            ['relation' => 'OR', 'clause_0' => $absent, $sorted],
        ])];
        return $query + ['orderby' => $this->generateOrderBy($query), 'post_type' => 'any', 'post_status' => 'any']
            + ['posts_per_page' => $this->random->pickOne([1, 5, 20, 100])] + $this->generatePaging();
    }

    /**
     * Returns $query with a tie-break by id, descending after a descending date, so that its result is deterministic.
     *
     * @param array<string, mixed> $query
     * @return array<string, mixed>
     */
    public static function addTieBreak(array $query): array
    {
        $order = $query['orderby'];
        $byDate = in_array(array_key_last($order), ['date', 'modified'], true);
        return ['orderby' => $order + ['ID' => $byDate ? end($order) : 'ASC']] + $query;
    }

    /** @return array<string, mixed> */
    private function generateMetaArguments(): array
    {
        // Each clause joins all meta rows of a post again, so more than four clauses are too slow on the server.
        $size = $this->random->pickWeighted([0 => 8, 1 => 36, 2 => 36, 3 => 17, 4 => 3]);
        $query = $size > 0 ? ['meta_query' => $this->generateGroup($size, true)] : [];
        if ($size === 0 || ($size < 3 && $this->random->drawBool(25))) {
            $clause = $size === 0 ? $this->generateClause() : [];
            $clause += ['key' => $this->values->pickKey()];
            foreach (['key' => $clause['key'] ?: 'name'] + $clause as $name => $value) {
                $query["meta_$name"] = $value;
            }
            $this->sortableClauses = $this->shouldSortBy($clause)
                ? [...$this->sortableClauses, 'primary']
                : $this->sortableClauses;
        }
        return $query;
    }

    /** @return array<string|int, mixed> */
    private function generateGroup(int $size, bool $isRequired): array
    {
        $group = ['relation' => $this->random->pickOne(['AND', 'OR'])];
        $isRequired = $isRequired && ($size === 1 || $group['relation'] === 'AND');
        for ($remaining = $size; $remaining > 0; $remaining -= $part) {
            $part = $this->random->drawBool(30) ? $this->random->drawInt(1, $remaining) : 1;
            if ($part > 1 || $this->random->drawBool(5)) {
                $group[] = $this->generateGroup($part, $isRequired);
                continue;
            }
            $name = 'clause_' . $this->clauseCount++;
            $group[$name] = $this->generateClause();
            if ($isRequired && $this->shouldSortBy($group[$name])) {
                $this->sortableClauses[] = $name;
            }
        }
        return $group;
    }

    /**
     * Decides whether to sort by $clause. The sort order is unspecified if the clause spans several keys or its strings
     * share a long prefix, so few such clauses are chosen.
     *
     * @param array<string, mixed> $clause
     */
    private function shouldSortBy(array $clause): bool
    {
        $isAmbiguous = isset($clause['compare_key']) || ($clause['key'] ?? 'story') === 'story';
        return !$isAmbiguous || $this->random->drawBool(25);
    }

    /** @return array<string, mixed> */
    private function generateClause(): array
    {
        $random = $this->random;
        $key = $this->values->pickKey();
        $kind = $random->drawBool(10)
            ? $random->pickOne(array_values(ValueGenerator::KINDS))
            : ValueGenerator::KINDS[$key] ?? 'number';
        $compare = $random->pickWeighted(self::OPERATOR_WEIGHTS);
        $clause = compact('key', 'compare');
        if ($random->drawBool(80)) {
            $clause['type'] = $random->pickOne(self::TYPES[$kind] ?? self::TYPES['text']);
        }
        // Edge cases are enabled per clause; otherwise every long list would contain one.
        $edgeCasePercent = $random->drawBool($kind === 'number' ? 30 : 10) ? 60 : 0;
        $value = fn (): string => $this->values->generateValue($kind, $edgeCasePercent);
        $item = $kind === 'number' && $random->drawBool(60) ? fn (): int => $random->drawInt(-3, 40) : $value;
        $clause += match ($compare) {
            'EXISTS', 'NOT EXISTS' => $random->drawBool(10) ? ['value' => $value()] : [],
            'LIKE', 'NOT LIKE' => ['value' => $this->values->generateSubstring($kind)],
            'IN', 'NOT IN' => ['value' => array_map($item, range(1, $random->pickOne([1, 2, 5, 20])))],
            'BETWEEN', 'NOT BETWEEN' => ['value' => $this->orderBounds($value(), $value())],
            default => ['value' => $value()],
        };
        if ($compare === 'NOT EXISTS') {
            return $random->drawBool(15)
                ? ['compare_key' => 'LIKE', 'key' => mb_substr($key, 1, 2)] + $clause
                : $clause;
        }
        if (isset($clause['value']) && $random->drawBool(6)) {
            return array_diff_key($clause, ['key' => null]);
        }
        return $random->drawBool(14) ? $this->generateKeyComparison($key) + $clause : $clause;
    }

    /** @return list<string> */
    private function orderBounds(string $a, string $b): array
    {
        return $a <= $b || $this->random->drawBool(10) ? [$a, $b] : [$b, $a];
    }

    /** @return array<string, mixed> */
    private function generateKeyComparison(string $key): array
    {
        $compare = $this->random->pickOne(self::KEY_OPERATORS);
        return ['compare_key' => $compare, 'key' => match ($compare) {
            'LIKE', 'NOT LIKE' => mb_substr($key, $this->random->drawInt(0, 1), 3),
            'IN', 'NOT IN' => [$key, $this->values->pickKey()],
            default => $key,
        }];
    }

    /**
     * @param array<string, mixed> $query
     * @return array<string, string>
     */
    private function generateOrderBy(array $query): array
    {
        $byMeta = array_values(array_diff($this->sortableClauses, ['primary']));
        $first = isset($query['meta_key']) ? 'primary' : 'clause_0';
        if (in_array($first, $this->sortableClauses, true) || $this->random->drawBool(5)) {
            array_push($byMeta, 'meta_value', 'meta_value_num');
        }
        if ($this->clauseCount > 0 && $this->random->drawBool(4)) {
            $byMeta[] = 'clause_' . $this->random->drawInt(0, $this->clauseCount - 1);
        }
        $order = [];
        for ($remaining = $this->random->pickOne([1, 1, 1, 2, 2, 3]); $remaining > 0; $remaining--) {
            $name = $this->random->pickOne(
                $byMeta !== [] && $this->random->drawBool(60) ? $byMeta : self::POST_SORT_KEYS,
            );
            $order[$name] = $this->random->pickOne(['ASC', 'DESC']);
        }
        return $order;
    }

    /** @return array<string, mixed> */
    private function generatePostFilters(): array
    {
        $random = $this->random;
        $ids = $this->dataset->ids;
        $parent = $this->dataset->pickParentId(...);
        $choices = [
            'post_type' => [
                50,
                fn () => $random->pickOne(['any', 'any', 'page', 'product', ['post', 'product', 'none']]),
            ],
            'post_status' => [40, fn () => $random->pickOne(['any', 'any', 'draft', ['publish', 'private', 'trash']])],
            'author' => [4, fn () => $random->pickOne([1, 2, -1, '1,3', '-2,-3'])],
            'author__in' => [3, fn () => $random->pickSome([0, 1, 2, 3, 9], 1, 3)],
            'author__not_in' => [3, fn () => $random->pickSome([0, 1, 2, 3, 9], 1, 2)],
            'post_parent' => [4, $parent],
            'post_parent__in' => [3, fn () => [$parent(), $parent()]],
            'post_parent__not_in' => [3, fn () => [$parent()]],
            'post__in' => [
                7,
                fn () => [...$random->pickSome($ids, 1, 120), $random->pickOne([0, 999_999, PHP_INT_MAX])],
            ],
            'post__not_in' => [8, fn () => $random->pickSome($ids, 1, 60)],
            'year' => [2, fn () => $random->drawInt(2023, 2024)],
            'monthnum' => [2, fn () => $random->drawInt(1, 3)],
            'date_query' => [12, $this->generateDateQuery(...)],
        ];
        $chosen = array_filter($choices, fn (array $choice): bool => $random->drawBool($choice[0]));
        return array_map(fn (array $choice): mixed => $choice[1](), $chosen);
    }

    /** @return array<string|int, mixed> */
    private function generateDateQuery(): array
    {
        $random = $this->random;
        $clause = fn (): array => ['column' => $random->pickOne(['post_date', 'post_date_gmt', 'post_modified'])]
            + $random->pickOne([
                ['after' => $this->values->generateDate(), 'inclusive' => $random->drawBool(50)],
                ['before' => $this->values->generateDate() . ' 10:30:00', 'inclusive' => $random->drawBool(50)],
                ['after' => ['year' => 2023, 'month' => 2], 'before' => ['year' => 2024, 'month' => 2, 'day' => 9]],
                ['year' => $random->drawInt(2023, 2024), 'compare' => $random->pickOne(['=', '!=', '>='])],
                ['month' => [1, $random->drawInt(2, 3)], 'compare' => $random->pickOne(['IN', 'NOT IN', 'BETWEEN'])],
                [$random->pickOne(['day', 'week', 'dayofyear', 'hour']) => $random->drawInt(7, 10), 'compare' => '<='],
                [$random->pickOne(['dayofweek', 'dayofweek_iso']) => $random->drawInt(1, 7), 'compare' => '>='],
                ['hour' => 10, 'minute' => 30, 'compare' => $random->pickOne(['=', '>', '<='])],
            ]);
        return ['relation' => $random->pickOne(['AND', 'OR']), ...array_map($clause, range(1, $random->drawInt(1, 2)))];
    }

    /** @return array<string, mixed> */
    private function generateTaxQuery(): array
    {
        $random = $this->random;
        $clause = function () use ($random): array {
            $taxonomy = $random->pickOne(array_keys(PostDataset::TERMS));
            $ids = $random->pickSome([...PostDataset::TERMS[$taxonomy], 999], 1, 2);
            return [
                'taxonomy' => $taxonomy,
                'operator' => $random->pickOne(['IN', 'IN', 'NOT IN', 'AND', 'EXISTS', 'NOT EXISTS']),
                'include_children' => $random->drawBool(50),
            ] + $random->pickOne([
                ['terms' => $ids],
                ['field' => 'slug', 'terms' => array_map(fn (int $id): string => "term-$id", $ids)],
            ]);
        };
        $group = fn (array ...$clauses): array => ['relation' => $random->pickOne(['AND', 'OR']), ...$clauses];
        return match ($random->pickWeighted([0 => 76, 1 => 13, 2 => 6, 3 => 3, 4 => 2])) {
            0 => [],
            1 => ['tax_query' => [$clause()]],
            2 => ['tax_query' => $group($clause(), $clause())],
            3 => ['tax_query' => $group($clause(), $group($clause(), $clause()))],
            4 => [$random->pickOne(['category__in', 'category__not_in', 'category__and']) => [101, 104]],
        };
    }

    /** @return array<string, mixed> */
    private function generatePaging(): array
    {
        $random = $this->random;
        return [
            'fields' => $random->pickOne(['ids', 'ids', 'ids', 'id=>parent', '']),
            'posts_per_page' => $random->pickOne([-1, -1, 1, 3, 10, 10, 50, 1000]),
            'no_found_rows' => $random->drawBool(15),
            ...$random->pickOne(
                [[], [], [], ['paged' => $random->drawInt(1, 4)], ['offset' => $random->drawInt(0, 30)]],
            ),
            ...($random->drawBool(20) ? ['get_posts' => true] : []),
        ];
    }
}
