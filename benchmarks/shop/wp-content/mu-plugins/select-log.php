<?php

/** If the request has the header X-Select-Log, writes its SELECTs to selects.json in the site's directory. */

// phpcs:disable PSR1.Files.SideEffects -- SAVEQUERIES is defined for one request.

declare(strict_types=1);

(function (): void {
    if (!isset($_SERVER['HTTP_X_SELECT_LOG'])) {
        return;
    }
    define('SAVEQUERIES', true);
    $countServed = function (): int {
        $counts = extension_loaded('shadowmeta') ? shadowmeta_status()['request']['statements'] : [];

        return ($counts['index'] ?? 0) + ($counts['results'] ?? 0);
    };
    [$selects, $servedCount] = [[], $countServed()];

    $recordQuery = function (array $data, string $sql, float $seconds) use (&$selects, &$servedCount, $countServed) {
        [$previousCount, $servedCount] = [$servedCount, $countServed()];
        if (preg_match('/^[\s(]*SELECT\b/i', $sql) === 1) {
            $selects[] = ['sql' => $sql, 'seconds' => $seconds, 'isServed' => $servedCount > $previousCount];
        }

        return $data;
    };
    add_filter('log_query_custom_data', $recordQuery, 10, 3);
    add_action('shutdown', function () use (&$selects): void {
        file_put_contents(dirname(__DIR__, 2) . '/selects.json', json_encode($selects, JSON_INVALID_UTF8_SUBSTITUTE));
    }, PHP_INT_MAX);
})();
