<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

/** A running process that may serve PHP web requests. */
final class WebProcess
{
    private function __construct(public readonly int $pid, public readonly string $name, public readonly int $userId)
    {
    }

    /** @return list<self> the processes that are visible to this user in /proc */
    public static function findAll(): array
    {
        $processes = [];
        foreach (System::expandGlob('/proc/[0-9]*/comm') as $file) {
            $name = trim((string) @file_get_contents($file));
            $owner = System::statFile(dirname($file))['uid'] ?? null;
            if ($owner !== null && preg_match('/^(php-fpm|php-cgi|lsphp|apache2|httpd)/', $name) === 1) {
                $processes[] = new self((int) basename(dirname($file)), $name, $owner);
            }
        }
        return $processes;
    }
}
