<?php

/** @generate-class-entries */

/**
 * Returns the extension's state and counts, for this process and for its system user's shared memory.
 *
 * @return array<string, mixed>
 */
function shadowmeta_status(): array
{
}

/**
 * Invalidates all cached data of the current site, in every process on this host. Returns false if there is no site.
 */
function shadowmeta_flush(): bool
{
}

/**
 * Returns which tier serves a meta query, and why. Returns null if $query is null and the request has run none.
 *
 * $query is a query object that has run, arguments for WP_Query, SQL, or null for the last meta query of this request.
 *
 * @return array<string, ?string>|null
 */
function shadowmeta_explain(object|array|string|null $query = null): ?array
{
}

/**
 * Returns up to 20 shapes of the current site's statements that were slow in the database in the last day,
 * slowest first.
 *
 * @return array<int, array<string, mixed>>
 */
function shadowmeta_slow_queries(): array
{
}

/**
 * Returns this system user's statistics for each 15 minutes of the last day, oldest first. Empty without shared memory.
 *
 * @phpstan-return list<array{time: int, hits: int, misses: int, statements: int, spared: int, memory_used: ?int}>
 */
function shadowmeta_history(): array
{
}

/** Resets this system user's counts, history and slow lists, but not the cache. Returns false without shared memory. */
function shadowmeta_reset(): bool
{
}

/**
 * Returns the object cache's statistics for each group of the current site. Without $with_memory, which scans the
 * shared memory, `entries` and `memory` are 0.
 *
 * @phpstan-return list<array{
 *     group: string, hits: int, misses: int, request_hits: int, request_misses: int, entries: int, memory: int
 * }>
 */
function shadowmeta_object_cache_groups(bool $with_memory = true): array
{
}

/**
 * Returns whether the drop-in, whose object is $cache, is persistent in this request; or null if $wpdb has no
 * connection to the site's database. Marks $core_file as included, since it would redeclare the drop-in's functions.
 *
 * @internal
 */
function shadowmeta_object_cache_open(object $cache, string $salt, int $file_time, string $core_file): ?bool
{
}

/**
 * Returns the shared value of a key, or false, and sets $found. $blog_id is 0 in a global group.
 *
 * @internal
 * @param-out bool $found
 */
function shadowmeta_object_cache_get(string $group, int $blog_id, string $key, mixed &$found): mixed
{
}

/**
 * Stores a value for $ttl seconds if $condition, an shm_value_condition, holds. A negative $ttl deletes the key.
 * Returns a store_status.
 *
 * @internal
 */
function shadowmeta_object_cache_put(
    string $group,
    int $blog_id,
    string $key,
    mixed $value,
    int $ttl,
    int $condition,
): int {
}

/**
 * Adds $offset to a shared value, or subtracts it if $subtracts. Returns the result, false if there is no value, or
 * null if the request has no shared values.
 *
 * @internal
 */
function shadowmeta_object_cache_offset(
    string $group,
    int $blog_id,
    string $key,
    int $offset,
    bool $subtracts,
): int|float|false|null {
}

/**
 * Invalidates the shared values of $group, or of all groups if it is null.
 *
 * @internal
 */
function shadowmeta_object_cache_flush(?string $group): void
{
}

/**
 * Returns false if $table, whose names are in $column, is known to have no row for the transient $name.
 *
 * @internal
 */
function shadowmeta_object_cache_may_have_row(string $table, string $column, string $name): bool
{
}

/**
 * Excludes this request from the shared counts and the history, and from now on from the slow list.
 *
 * @internal
 */
function shadowmeta_own_work(): void
{
}

/**
 * Returns this request's reads that reached the server during tracing, by shape. $lists starts or stops the tracing.
 *
 * @internal
 * @phpstan-return list<array<string, mixed>>
 */
function shadowmeta_trace(?bool $lists = null): array
{
}

/**
 * Compares the current site's index column that follows $after with its table. Returns null if there is none.
 *
 * `ids` are the objects that differ. `detail` describes the column's rows, or the reason that it was not compared.
 *
 * @internal
 * @phpstan-return array{column: string, compared: bool, detail: string, ids: list<int>}|null
 */
function shadowmeta_index_audit(string $after = ''): ?array
{
}

/**
 * Compares a batch of the current site's cached results with the database. With $repair, invalidates those that differ.
 *
 * $from is 0, or the `next` of the previous call, which is null at the end.
 *
 * @internal
 * @phpstan-return array{compared: int, differing: list<array{tables: list<string>, sql: string}>, next: ?int}
 */
function shadowmeta_results_audit(int $from = 0, bool $repair = false): array
{
}

/**
 * Sets whether this request neither reads nor stores cached results. Returns the previous value of $suspended.
 *
 * @internal
 */
function shadowmeta_results_suspend(bool $suspended): bool
{
}

/**
 * Rebuilds in the shadow tables a batch of changed posts, and the posts in $ids. Returns true if no more are pending.
 *
 * @internal
 * @phpstan-param list<int> $ids
 */
function shadowmeta_shadow_sync(array $ids = []): bool
{
}

/**
 * Returns the current fingerprint (the catalog's `seal`) of a post type whose shadow table is $table.
 *
 * @internal
 */
function shadowmeta_shadow_seal(string $table): string
{
}

/**
 * Returns the reason that the tables of the migrated post type $type are invalid, or null.
 *
 * @internal
 */
function shadowmeta_shadow_damage(string $type): ?string
{
}

/**
 * Returns the expected contents of the tables of $type for the posts in $ids, by id.
 *
 * @internal
 * @phpstan-param list<int> $ids
 * @return array<int, array<string, mixed>>
 */
function shadowmeta_shadow_expected(string $type, array $ids): array
{
}

/**
 * Runs the handler of hook number $seam. Called by the code compiled into WordPress's functions.
 * Returns true if it set $answer.
 *
 * @internal
 * @prefer-ref $answer
 */
function shadowmeta_seam(int $seam, mixed &$answer = null, mixed ...$arguments): bool
{
}

/**
 * Returns null. As with shadowmeta_seam(), listing it in disable_functions turns the read cache off.
 *
 * @internal
 */
function shadowmeta_seam_result(): mixed
{
}
