--TEST--
Common spellings of values are accepted without a warning
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

$values = [
    'shm_size' => ['256M', '1G', '1.5G', '64m', '65536K', '33554432', '64Mi', '1 Gi', '256 megabytes', 'Auto'],
    'max_entity_size' => ['512K', '16M'],
    'max_age' => ['1', '86400', '5m', '5 minutes', '1 Hour', '30 seconds', '2 days', '500ms'],
    'slow_threshold' => ['2 milliseconds', '500µs'],
    'post_types' => ['post', 'post,page,product', 'post, page', 'shop_order , my-type', 'any', '"none"'],
];
foreach ($values as $name => $list) {
    foreach ($list as $value) {
        echo "$name: ", run_php([$name => $value], "echo ini_get('shadowmeta.$name');"), "\n";
    }
}
foreach (['On', 'true', 'yes', '1', 'enabled', 'Off', 'false', 'no', '0', 'Disabled'] as $value) {
    [$output] = run_php_in_temporary_directory(['enabled' => $value], 'var_dump(shadowmeta_status()["enabled"]);');
    echo "enabled=$value: ", $output;
}
?>
--EXPECT--
shm_size: 256M
shm_size: 1G
shm_size: 1.5G
shm_size: 64m
shm_size: 65536K
shm_size: 33554432
shm_size: 64Mi
shm_size: 1 Gi
shm_size: 256 megabytes
shm_size: Auto
max_entity_size: 512K
max_entity_size: 16M
max_age: 1
max_age: 86400
max_age: 5m
max_age: 5 minutes
max_age: 1 Hour
max_age: 30 seconds
max_age: 2 days
max_age: 500ms
slow_threshold: 2 milliseconds
slow_threshold: 500µs
post_types: post
post_types: post,page,product
post_types: post, page
post_types: shop_order , my-type
post_types: any
post_types: none
enabled=On: bool(true)
enabled=true: bool(true)
enabled=yes: bool(true)
enabled=1: bool(true)
enabled=enabled: bool(true)
enabled=Off: bool(false)
enabled=false: bool(false)
enabled=no: bool(false)
enabled=0: bool(false)
enabled=Disabled: bool(false)
