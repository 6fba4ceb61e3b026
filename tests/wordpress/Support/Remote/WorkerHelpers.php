<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support\Remote;

use Closure;
use mysqli;
use PDO;
use RuntimeException;
use Throwable;

/** Helpers for the closures that run inside a worker. */
final class WorkerHelpers
{
    public const PAUSED = 'paused';

    /** @var array{socket: string, port: int, user: string, password: string, name: string} */
    public static array $database;

    /** Blocks until the test calls Worker::resume(). */
    public static function waitForResume(): void
    {
        fwrite(STDOUT, self::PAUSED . "\n");
        fgets(STDIN);
    }

    /** Calls $callback once, after the next SELECT on wp_postmeta has fetched its rows and before it returns them. */
    public static function runAfterNextMetaSelect(Closure $callback): void
    {
        defined('SAVEQUERIES') || define('SAVEQUERIES', true);
        add_filter('log_query_custom_data', static function ($data, $query) use (&$callback) {
            if ($callback !== null && str_contains($query, 'SELECT') && str_contains($query, 'postmeta')) {
                [$pendingCallback, $callback] = [$callback, null];
                $pendingCallback();
            }
            return $data;
        }, 10, 2);
    }

    /** Executes $statements on WordPress's connection, and throws if one fails. */
    public static function executeSql(string ...$statements): void
    {
        global $wpdb;
        foreach ($statements as $statement) {
            if ($wpdb->query($statement) === false) {
                throw new RuntimeException("$wpdb->last_error in: " . substr($statement, 0, 500));
            }
        }
    }

    /**
     * Inserts a post of $type through $database, and returns its id.
     *
     * @param array<string|int, string|array{?string, ?string}> $meta key => raw value, or a row as [key, raw value]
     */
    public static function insertPost(mysqli $database, array $meta, string $type): int
    {
        $database->execute_query(
            "INSERT INTO wp_posts (post_type, post_title, post_date, post_date_gmt, post_modified, post_modified_gmt,
                post_content, post_excerpt, to_ping, pinged, post_content_filtered)
            VALUES (?, 'A post', '2020-01-01', '2020-01-01', '2020-01-01', '2020-01-01', '', '', '', '', '')",
            [$type],
        );
        $id = (int) $database->insert_id;
        $insert = $database->prepare("INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES ($id, ?, ?)");
        foreach ($meta as $key => $value) {
            $insert->execute(is_array($value) ? $value : [$key, $value]);
        }
        return $id;
    }

    /** Opens a connection to $host that is independent of WordPress's. "localhost" selects the Unix socket. */
    public static function connectMysqli(bool $selectsDatabase = true, string $host = 'localhost'): mysqli
    {
        ['socket' => $socket, 'port' => $port, 'user' => $user, 'password' => $password] = self::$database;
        $name = $selectsDatabase ? self::$database['name'] : null;
        return str_ends_with($host, 'localhost')
            ? new mysqli($host, $user, $password, $name, socket: $socket)
            : new mysqli($host, $user, $password, $name, $port);
    }

    /** @param array<int, mixed> $options */
    public static function connectPdo(array $options = []): PDO
    {
        ['socket' => $socket, 'name' => $name, 'user' => $user, 'password' => $password] = self::$database;
        return new PDO("mysql:unix_socket=$socket;dbname=$name", $user, $password, $options);
    }

    /** Returns the server's count of SELECTs on WordPress's connection during $operation, minus probes and proofs. */
    public static function countSelects(Closure $operation): int
    {
        // On MySQL a write-count proof is a SHOW STATUS, and so is this statement.
        $sql = "SHOW SESSION STATUS WHERE Variable_name IN ('Com_select', 'Com_show_status')";
        $count = static function () use ($sql): int {
            // The query precedes shadowmeta_status(), because it may cause a probe.
            $total = (int) array_sum($GLOBALS['wpdb']->get_col($sql, 1));
            $request = extension_loaded('shadowmeta') ? shadowmeta_status()['request'] : null;
            return $request === null ? $total : $total - $request['probes'] - $request['freshness']['proofs'];
        };
        $before = $count();
        $operation();
        return $count() - $before - 1;
    }

    /**
     * Calls $call and returns its value, or its exception's class and message, followed by its unsuppressed
     * diagnostics.
     *
     * @return list<mixed>
     */
    public static function captureOutcome(Closure $call): array
    {
        $diagnostics = [];
        $previousErrorLevel = error_reporting(E_ALL);
        set_error_handler(static function (int $level, string $message) use (&$diagnostics): bool {
            // Since PHP 8.5, WordPress raises this when it loads a row with a NULL key; the extension does not.
            $isFromMetaLoading = str_starts_with($message, 'Using null as an array offset')
                && in_array('update_meta_cache', array_column(debug_backtrace(limit: 2), 'function'), true);
            if (error_reporting() & $level && !$isFromMetaLoading) {
                $diagnostics[] = $message;
            }
            return true;
        });
        try {
            return [$call(), ...$diagnostics];
        } catch (Throwable $exception) {
            return [$exception::class, $exception->getMessage(), ...$diagnostics];
        } finally {
            restore_error_handler();
            error_reporting($previousErrorLevel);
        }
    }

    /**
     * Reads $key of post $id through each of WordPress's read functions, and returns each captureOutcome() result.
     *
     * @return array<string, mixed>
     */
    public static function readWithEveryFunction(mixed $id, mixed $key): array
    {
        return array_map(self::captureOutcome(...), [
            'single' => fn () => get_post_meta($id, $key, true),
            'list' => fn () => get_post_meta($id, $key),
            'metadata' => fn () => get_metadata('post', $id, $key, true),
            'raw single' => fn () => get_metadata_raw('post', $id, $key, true),
            'raw list' => fn () => get_metadata_raw('post', $id, $key),
            'exists' => fn () => metadata_exists('post', $id, $key),
        ]);
    }
}
