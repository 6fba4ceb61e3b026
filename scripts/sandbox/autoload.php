<?php

/** Loads Shadowmeta\Sandbox without Composer, so that a fresh checkout needs only PHP. */

declare(strict_types=1);

spl_autoload_register(static function (string $class): void {
    $prefix = 'Shadowmeta\\Sandbox\\';
    $file = __DIR__ . '/' . substr($class, strlen($prefix)) . '.php';
    if (str_starts_with($class, $prefix) && is_file($file)) {
        require $file;
    }
});
