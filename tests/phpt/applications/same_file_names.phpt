--TEST--
An application with WordPress's file names is not detected as WordPress
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

@mkdir(__DIR__ . '/wp-includes');
foreach (['meta.php', 'post.php', 'cache.php', 'plugin.php'] as $name) {
    copy(__DIR__ . '/other_application.inc', $file = __DIR__ . "/wp-includes/$name");
    $output = run_php_and_list_files('require ' . var_export($file, true) . ';');
    echo $name, ': ', preg_match_all('/^application |^7 8$/m', $output), ' application results, ', strstr($output, 'files:');
    unlink($file);
}
rmdir(__DIR__ . '/wp-includes');
?>
--EXPECT--
meta.php: 6 application results, files: []
post.php: 6 application results, files: []
cache.php: 6 application results, files: []
plugin.php: 6 application results, files: []
