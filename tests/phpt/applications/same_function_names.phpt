--TEST--
An application with WordPress's function names runs unchanged, and no file is created in shm_path
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

echo run_php_and_list_files('require ' . var_export(__DIR__ . '/other_application.inc', true) . ';');
?>
--EXPECT--
application meta color of 7
application raw meta of post 7
7 8
application cache, application flag
application delete
application action updated_post_meta ["updated_post_meta",1,7] ["hook_name","arg"]
files: []
