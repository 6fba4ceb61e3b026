<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

use mysqli;
use mysqli_result;
use Shadowmeta\Cache\Extension;
use WP_Error;

/**
 * One request inside a PageServer. It runs as an anonymous visitor's, with database writes, mail and outgoing HTTP
 * requests disabled.
 *
 * After the page it prints the secret and a line of JSON, from which PageServer reads the counts.
 */
final class PageRequest
{
    public const SECRET_VARIABLE = 'SHADOWMETA_BENCHMARK_SECRET';

    private const READ_ONLY_PATTERN = '~^(?:\s|\(|/\*.*?\*/)*+'
        . '(?:SELECT|WITH|SHOW|DESCRIBE|DESC|EXPLAIN|SET|START|BEGIN|COMMIT|ROLLBACK)\b~is';

    /** The statement that makes the session read-only, and the one that reads the statement count. */
    private const OVERHEAD_STATEMENT_COUNT = 2;

    private int $blockedWriteCount = 0;
    private ?int $readOnlyThreadId = null;

    private function __construct(private readonly string $secret)
    {
    }

    /**
     * Sets up the request and returns the file to require. Exits with status 403 if the request lacks the secret,
     * because other users of the host can connect to the port.
     */
    public static function beginRequest(): string
    {
        $secret = (string) getenv(self::SECRET_VARIABLE);
        if ($secret === '' || !hash_equals($secret, $_SERVER['HTTP_X_SHADOWMETA_SECRET'] ?? '')) {
            http_response_code(403);
            exit;
        }
        Extension::excludeFromStatistics();
        (new self($secret))->disableSideEffects();
        self::setServerVariables();
        // A fixed seed gives the same random sequence with the extension off and on.
        mt_srand(1);
        define('WP_USE_THEMES', true);
        return "$_SERVER[DOCUMENT_ROOT]/wp-blog-header.php";
    }

    private static function setServerVariables(): void
    {
        $isHttps = ($_SERVER['HTTP_X_FORWARDED_PROTO'] ?? '') === 'https';
        unset($_SERVER['HTTP_X_SHADOWMETA_SECRET'], $_SERVER['PATH_INFO']);
        $_SERVER = [
            'SCRIPT_NAME' => '/index.php',
            'PHP_SELF' => '/index.php',
            'SCRIPT_FILENAME' => "$_SERVER[DOCUMENT_ROOT]/index.php",
            'SERVER_NAME' => preg_replace('/:\d+$/D', '', $_SERVER['HTTP_HOST']),
            'SERVER_PORT' => $isHttps ? '443' : '80',
        ] + ($isHttps ? ['HTTPS' => 'on'] : []) + $_SERVER;
    }

    private function disableSideEffects(): void
    {
        $hooks = [
            'query' => $this->filterQuery(...),
            'pre_wp_mail' => static fn (): bool => false,
            'pre_http_request' => static fn (): WP_Error => new WP_Error('shadowmeta', 'Blocked by the benchmark.'),
            // A page cache would serve both configurations, and would store these pages for real visitors.
            'enable_loading_advanced_cache_dropin' => static fn (): bool => false,
            'wp_fatal_error_handler_enabled' => static fn (): bool => false,
            'pre_get_ready_cron_jobs' => static fn (): array => [],
            'muplugins_loaded' => static fn (): bool => defined('DONOTCACHEPAGE') || define('DONOTCACHEPAGE', true),
        ];
        foreach ($hooks as $name => $callback) {
            // WordPress imports pre-initialized hooks in this format.
            $GLOBALS['wp_filter'][$name][PHP_INT_MAX][] = ['function' => $callback, 'accepted_args' => 1];
        }
        // A function registered during shutdown runs after WordPress's shutdown function.
        register_shutdown_function(fn () => register_shutdown_function($this->printCounts(...)));
    }

    /**
     * Returns $sql, or '' if it is a write: `$wpdb` does not send an empty statement. Also makes the session read-only,
     * so the server rejects any write that bypasses this filter.
     */
    private function filterQuery(mixed $sql): mixed
    {
        $conn = self::getConnection();
        if ($conn !== null && $conn->thread_id !== $this->readOnlyThreadId) {
            $this->readOnlyThreadId = $conn->query('SET SESSION TRANSACTION READ ONLY') ? (int) $conn->thread_id : null;
        }
        if (!is_string($sql) || $sql === '' || preg_match(self::READ_ONLY_PATTERN, $sql) === 1) {
            return $sql;
        }
        $this->blockedWriteCount++;
        return '';
    }

    /** Prints the counts. The server's count includes the extension's internal queries and excludes cache hits. */
    private function printCounts(): void
    {
        $result = self::getConnection()?->query("SHOW SESSION STATUS LIKE 'Questions'");
        $statementCount = $result instanceof mysqli_result ? $result->fetch_column(1) : false;
        echo $this->secret, json_encode([
            'statements' => is_numeric($statementCount) ? (int) $statementCount - self::OVERHEAD_STATEMENT_COUNT : null,
            'held_writes' => $this->blockedWriteCount,
        ]);
    }

    private static function getConnection(): ?mysqli
    {
        $conn = $GLOBALS['wpdb']->dbh ?? null;
        return $conn instanceof mysqli ? $conn : null;
    }
}
