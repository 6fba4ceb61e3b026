<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Host\Segments;

/** The file in which the extension reports on one web request. ext/web_check.h has the protocol. */
final class WebReport
{
    /** A response can end before its request does. */
    private const TIMEOUT_SECONDS = 1.0;

    private function __construct(public readonly string $query, private readonly string $path)
    {
    }

    /** Creates an empty report file in shadowmeta.shm_path. Returns null if that fails. */
    public static function createFile(): ?self
    {
        $token = bin2hex(random_bytes(16));
        $path = Segments::getDirectory() . '/shadowmeta-check-' . md5($token . constant('DB_NAME'));
        if (@fopen($path, 'x') === false) {
            return null;
        }
        // The web server may run as another user.
        if (function_exists('chmod')) {
            chmod($path, 0622);
        }
        return new self("shadowmeta-check=$token", $path);
    }

    /**
     * Returns the report, or null if there is none. If $shouldWait, polls for up to TIMEOUT_SECONDS.
     *
     * @return ?array{user: int, served: int, error: ?string}
     */
    public function readReport(bool $shouldWait): ?array
    {
        $deadline = microtime(true) + ($shouldWait ? self::TIMEOUT_SECONDS : 0);
        while (preg_match('/^(\d+) (\d+) ([a-z_]+|-)\n/', $this->readContents(), $fields) !== 1) {
            if (microtime(true) >= $deadline) {
                return null;
            }
            usleep(20_000);
        }
        $error = $fields[3] === '-' ? null : $fields[3];
        return ['user' => (int) $fields[1], 'served' => (int) $fields[2], 'error' => $error];
    }

    public function removeFile(): void
    {
        @unlink($this->path);
    }

    private function readContents(): string
    {
        return (string) @file_get_contents($this->path, length: 100);
    }
}
