--TEST--
An invalid value produces one warning that names the setting, and is replaced by the default
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

$values = [
    'shm_size' => ['lots', '-1', '0', '128', '12X', '33G', '99999999999999999999G'],
    'max_entity_size' => ['big', '-8M'],
    'max_age' => ['soon', '-5', '5 weeks'],
    'shm_path' => ['', 'relative/directory'],
    'post_types' => ["\"post') OR ('1\"", 'post|page'],
    'enabled' => ['maybe'],
];
foreach ($values as $name => $list) {
    foreach ($list as $value) {
        $lines = preg_split('/\n+/', trim(run_php([$name => $value], "echo ini_get('shadowmeta.$name');")));
        $effective_value = array_pop($lines);
        $has_one_warning = count($lines) === 1 && str_contains($lines[0], "shadowmeta.$name");
        echo "$name=$value: ", $has_one_warning ? 'one warning' : json_encode($lines), ", then $effective_value\n";
    }
}
?>
--EXPECT--
shm_size=lots: one warning, then auto
shm_size=-1: one warning, then auto
shm_size=0: one warning, then auto
shm_size=128: one warning, then auto
shm_size=12X: one warning, then auto
shm_size=33G: one warning, then auto
shm_size=99999999999999999999G: one warning, then auto
max_entity_size=big: one warning, then 8M
max_entity_size=-8M: one warning, then 8M
max_age=soon: one warning, then 300
max_age=-5: one warning, then 300
max_age=5 weeks: one warning, then 300
shm_path=: one warning, then /dev/shm
shm_path=relative/directory: one warning, then /dev/shm
post_types="post') OR ('1": one warning, then all
post_types=post|page: one warning, then all
enabled=maybe: one warning, then 1
