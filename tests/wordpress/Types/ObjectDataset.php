<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Types;

use mysqli;
use Random\Engine\Mt19937;
use Random\Randomizer;

/** Generates users, terms and comments with meta, and queries on them, deterministically from a seed. */
final class ObjectDataset
{
    public const FIRST_ID = 100;
    public const OBJECT_COUNT = 60;

    private const ROLES = ['editor', 'author', 'subscriber', 'shop_manager'];
    private const CITIES = ['Oslo', 'oslo ', 'Zürich', 'zurich', 'Lyon', ''];

    private readonly Randomizer $random;

    public function __construct(int $seed)
    {
        $this->random = new Randomizer(new Mt19937($seed));
    }

    public function insertInto(mysqli $database): void
    {
        $database->begin_transaction();
        foreach ($this->random->shuffleArray(range(0, self::OBJECT_COUNT - 1)) as $index => $rank) {
            $id = self::FIRST_ID + $index;
            // Every sort key is distinct, because the server's order of ties is unspecified.
            $name = sprintf('%s %02d', $this->pickOne(['Émile', 'ada', 'Zoë', 'Bo']), $rank);
            $date = gmdate('Y-m-d H:i:s', 1_600_000_000 + 400_000 * $rank);
            $database->query("INSERT INTO wp_users
                (ID, user_login, user_nicename, user_email, display_name, user_registered)
                VALUES ($id, '$name', 'n$rank', 'u$rank@example.invalid', '$name', '$date')");
            $database->query("INSERT INTO wp_terms (term_id, name, slug) VALUES ($id, '$name', 's$rank')");
            $database->query("INSERT INTO wp_term_taxonomy
                (term_taxonomy_id, term_id, taxonomy, description, parent, count)
                VALUES ($id + 7, $id, '{$this->pickOne(['category', 'post_tag'])}', '', 0, $rank % 4)");
            $database->query("INSERT INTO wp_comments (comment_ID, comment_post_ID, comment_author, comment_content,
                comment_date, comment_date_gmt, comment_approved, comment_type, user_id)
                VALUES ($id, 1 + $rank % 2, '$name', '', '$date', '$date', '{$this->pickOne(['1', '1', '0', 'spam'])}',
                '{$this->pickOne(['comment', '', 'review'])}', $rank % 3)");
            foreach (['user', 'term', 'comment'] as $type) {
                $sql = "INSERT INTO wp_{$type}meta ({$type}_id, meta_key, meta_value) VALUES ($id, ?, ?)";
                array_map($database->prepare($sql)->execute(...), $this->generateMetaRows($type, $rank));
            }
        }
        $database->commit();
    }

    /** @return array<string, mixed> arguments for the type's query class */
    public function generateQuery(string $type): array
    {
        $clauses = array_map($this->generateClause(...), range(0, $this->random->getInt(0, 1)));
        $arguments = ['meta_query' => ['relation' => $this->pickOne(['AND', 'AND', 'OR']), ...$clauses]];
        $options = [...$this->getArgumentChoices($type), [[], ['number' => 7], ['number' => 5, 'offset' => 3]]];
        foreach ([...$options, [['order' => 'ASC'], ['order' => 'DESC']]] as $choices) {
            $arguments += $this->pickOne($choices);
        }
        $isCountQuery = isset($arguments['count']) || ($arguments['fields'] ?? '') === 'count';
        return $isCountQuery ? array_diff_key($arguments, ['offset' => null]) : $arguments;
    }

    /** @return list<array{string, string}> */
    private function generateMetaRows(string $type, int $rank): array
    {
        $roles = array_fill_keys([$this->pickOne(self::ROLES), $this->pickOne(self::ROLES)], true);
        return [
            ['score', (string) (3 * $rank)],
            ...($rank % 5 > 0 ? [['city', $this->pickOne(self::CITIES)]] : []),
            ...array_map(fn (): array => ['badge', $this->pickOne(['a', 'b', 'c'])], array_fill(0, $rank % 3, null)),
            ...($type === 'user' ? [['wp_capabilities', serialize($roles)]] : []),
        ];
    }

    /** @return array<string, mixed> */
    private function generateClause(): array
    {
        $number = $this->random->getInt(0, 3 * self::OBJECT_COUNT);
        return $this->pickOne([
            ['key' => 'score', 'compare' => $this->pickOne(['<', '>=']), 'value' => $number, 'type' => 'NUMERIC'],
            ['key' => 'score', 'compare' => 'BETWEEN', 'value' => [$number, $number + 70], 'type' => 'DECIMAL(10,2)'],
            [
                'key' => 'city',
                'compare' => $this->pickOne(['=', '!=', 'LIKE']),
                'value' => $this->pickOne(self::CITIES),
            ],
            ['key' => 'city', 'compare' => 'IN', 'value' => ['OSLO', 'Lyon']],
            ['key' => 'city', 'compare' => $this->pickOne(['EXISTS', 'NOT EXISTS'])],
            ['key' => 'badge', 'value' => $this->pickOne(['a', 'b'])],
        ]);
    }

    /** @return list<list<array<string, mixed>>> lists of alternative arguments; a query uses one from each list */
    private function getArgumentChoices(string $type): array
    {
        $orders = static fn (string ...$names): array => [
            ...array_map(static fn (string $name): array => ['orderby' => $name], $names),
            ['orderby' => 'meta_value_num', 'meta_key' => 'score'],
            [],
        ];
        return match ($type) {
            'user' => [
                $orders('ID', 'registered', 'display_name', 'email'),
                [[], ['role' => 'editor'], ['role' => ['editor', 'author']], ['role__in' => ['author', 'shop_manager']],
                    ['role__not_in' => ['subscriber']], ['capability' => 'edit_posts']],
                [[], ['fields' => 'ID'], ['fields' => ['ID', 'user_email']], ['count_total' => false]],
                [[], [], ['exclude' => [101, 105]], ['date_query' => [['after' => '2021-01-01']]]],
            ],
            'term' => [
                $orders('term_id', 'slug', 'name'),
                [['taxonomy' => 'category'], ['taxonomy' => 'post_tag'], ['taxonomy' => ['category', 'post_tag']]],
                [[], ['fields' => 'ids'], ['fields' => 'count'], ['fields' => 'names']],
                [['hide_empty' => false], ['hide_empty' => true], ['parent' => 0], ['exclude' => [101, 105]]],
            ],
            'comment' => [
                $orders('comment_ID', 'comment_author', 'comment_date'),
                [[], ['status' => 'approve'], ['type' => 'comment'], ['type' => 'review', 'status' => 'any']],
                [[], ['fields' => 'ids'], ['count' => true], ['no_found_rows' => false]],
                [[], ['post_id' => 1], ['user_id' => 2], ['parent' => 0]],
            ],
        };
    }

    /** @param list<mixed> $choices */
    private function pickOne(array $choices): mixed
    {
        return $choices[$this->random->getInt(0, count($choices) - 1)];
    }
}
