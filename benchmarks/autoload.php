<?php

/** Maps Shadowmeta\Benchmarks onto src/. */

declare(strict_types=1);

spl_autoload_register(static function (string $class): void {
    if (preg_match('/^Shadowmeta\\\\Benchmarks\\\\(.+)/', $class, $name) === 1) {
        $file = __DIR__ . '/src/' . strtr($name[1], '\\', '/') . '.php';
        is_file($file) && require $file;
    }
});
