--TEST--
Without WordPress, shadowmeta_status() reports not_wordpress and has every key
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

echo run_php_in_temporary_directory(['shm_size' => '2M'], <<<'PHP'
    $status = shadowmeta_status();
    $keys = 'version enabled active reason detail left_alone segment memory_size memory_used entries hits misses stores'
        . ' evictions invalidations oversized repairs holds request';
    echo 'missing: ', json_encode(array_diff(explode(' ', $keys), array_keys($status))), "\n";
    echo json_encode([$status['active'], $status['reason'], is_string($status['detail']), $status['memory_size']]), "\n";
    $counters = 'builds hits misses oversized probes queries query_reasons refreshes selects stores';
    echo 'missing: ', json_encode(array_diff(explode(' ', $counters), array_keys($status['request']))), "\n";
    array_walk_recursive($status['request'], fn ($count, $name) => $count === 0 || print "$name is not 0\n");
    PHP)[0];
echo run_php(['enabled' => '0'], 'echo shadowmeta_status()["reason"];');
?>
--EXPECT--
missing: []
[false,"not_wordpress",true,2097152]
missing: []
disabled
