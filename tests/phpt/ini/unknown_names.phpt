--TEST--
A misspelt setting produces one warning that names it
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

foreach (['shm_sise', 'SHM_SIZE'] as $name) {
    echo trim(run_php([$name => '256M'], "echo ini_get('shadowmeta.shm_size');")), "\n";
}
?>
--EXPECTF--
Warning: there is no setting shadowmeta.shm_sise; it is ignored in %s
auto
Warning: there is no setting shadowmeta.SHM_SIZE; it is ignored in %s
auto
