--TEST--
The warning for an invalid value lists the accepted forms
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

$values = ['shm_size' => '1,5G', 'max_result_size' => '0', 'max_age' => '1h30m', 'slow_threshold' => 'fast',
    'enabled' => 'maybe', 'post_types' => 'none'];
foreach ($values as $name => $value) {
    echo trim(run_php([$name => $value], ';')), "\n";
}
?>
--EXPECTF--
Warning: shadowmeta.shm_size must be auto, or a size from 1M to 32G with its unit (K, M or G), such as 256M, not "1,5G"; %s
Warning: shadowmeta.max_result_size must be a size above 0 with its unit (K, M or G), such as 8M, not "0"; %s
Warning: shadowmeta.max_age must be seconds, or a number with one unit (s, m, h or d) such as 5m, or 0 for no limit, not %s
Warning: shadowmeta.slow_threshold must be milliseconds, or a number with one unit (us, ms or s) such as 500us, not %s
Warning: shadowmeta.enabled must be On or Off (also %s), not "maybe"; %s
Warning: shadowmeta.post_types is empty, %s bare none or Off; serving all post types. Write all, %s or "none" in quotes in %s
