<?php

/**
 * Runs $code in a new PHP process with the extension and $settings, and returns its stdout and stderr.
 *
 * @param array<string, string> $settings names without "shadowmeta."
 */
function run_php(array $settings, string $code): string
{
    $options = getenv('TEST_PHP_EXTRA_ARGS') . ' -d display_errors=1 -d display_startup_errors=1 -d log_errors=0';
    foreach ($settings as $name => $value) {
        $options .= ' -d ' . escapeshellarg("shadowmeta.$name=$value");
    }
    return (string) shell_exec(escapeshellarg(PHP_BINARY) . " $options -r " . escapeshellarg($code) . ' 2>&1');
}

/**
 * Runs $code with $settings, and with a new empty directory as shm_path.
 *
 * @param array<string, string> $settings
 * @return array{string, list<string>} the output, and the names of the files left in the directory
 */
function run_php_in_temporary_directory(array $settings, string $code): array
{
    $directory = sys_get_temp_dir() . '/shadowmeta-phpt-' . bin2hex(random_bytes(4));
    mkdir($directory);
    $output = run_php(['shm_path' => $directory] + $settings, $code);
    $files = array_values(array_diff(scandir($directory), ['.', '..']));
    array_map(static fn (string $name): bool => unlink("$directory/$name"), $files);
    rmdir($directory);
    return [$output, $files];
}

/** Runs $code, and returns its output followed by the names of the files that it left in shm_path. */
function run_php_and_list_files(string $code): string
{
    [$output, $files] = run_php_in_temporary_directory([], $code);
    return $output . 'files: ' . json_encode($files) . "\n";
}
