<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;

/** A change to one column of one row, which is made before a timed statement and undone after it. */
final class TemporaryWrite
{
    /** @param array<string, int|string> $where */
    private function __construct(
        private readonly string $table,
        private readonly array $where,
        private readonly string $column,
        private readonly string $value,
    ) {
    }

    public static function updatePost(int $id, string $column, string $value): self
    {
        return new self('wp_posts', ['ID' => $id], $column, $value);
    }

    public static function updatePostMeta(int $id, string $key, string $value, string $column = 'meta_value'): self
    {
        return new self('wp_postmeta', ['post_id' => $id, 'meta_key' => $key], $column, $value);
    }

    public static function updateUserMeta(int $id, string $key, string $value): self
    {
        return new self('wp_usermeta', ['user_id' => $id, 'meta_key' => $key], 'meta_value', $value);
    }

    /**
     * Applies this write on $stack, times $statement, and reverts the write.
     *
     * @param string|array<string, mixed> $statement SQL, or arguments for WP_Query
     */
    public function timeStatement(Stack $stack, string|array $statement): Sample
    {
        return $stack->runTask('timeStatement', ['statement' => $statement, ...get_object_vars($this)]);
    }
}
