--TEST--
The internal hook functions return no result when user code calls them directly
--FILE--
<?php
require __DIR__ . '/../run_php.inc';

echo run_php_and_list_files(<<<'PHP'
    $values = [null, true, -1, 7, 1.5, '', 'post', 'post_meta', [], [[]], new stdClass(), STDIN];
    $handled_count = 0;
    mt_srand(1);
    foreach ([PHP_INT_MIN, -1, ...range(0, 64), 1 << 32, PHP_INT_MAX] as $hook_index) {
        for ($call = 0; $call < 300; $call++) {
            $arguments = array_map(fn () => $values[array_rand($values)], array_fill(0, $call % 7, null));
            $handled_count += (int) shadowmeta_seam($hook_index, ...$arguments);
            $handled_count += (int) (shadowmeta_seam_result() !== null);
        }
    }
    var_dump($handled_count);
    foreach ([[], ['text'], [[]]] as $arguments) {
        try {
            echo shadowmeta_seam(...$arguments) ? "handled\n" : "declined\n";
        } catch (TypeError) {
            echo "declined\n";
        }
    }
    PHP);
?>
--EXPECT--
int(0)
declined
declined
declined
files: []
