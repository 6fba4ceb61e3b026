--TEST--
shadowmeta_flush() returns false without WordPress
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

echo run_php_and_list_files('var_dump(shadowmeta_flush());');
foreach (['shadowmeta_flush', 'shadowmeta_status'] as $function) {
    try {
        $function('argument');
    } catch (ArgumentCountError $error) {
        echo $error->getMessage(), "\n";
    }
}
?>
--EXPECT--
bool(false)
files: []
shadowmeta_flush() expects exactly 0 arguments, 1 given
shadowmeta_status() expects exactly 0 arguments, 1 given
