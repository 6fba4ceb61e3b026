<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Shadowmeta\Sandbox\Sandbox;

/** Adds network latency in front of a local server. */
final class LatencyRelay
{
    private const SCRIPT = __DIR__ . '/../../relay.php';

    /** Starts a relay to the Unix socket $socket that adds $delayUs to each round trip. Returns its "host:port". */
    public static function startProcess(Sandbox $sandbox, string $socket, int $delayUs): string
    {
        $command = [PHP_BINARY, '-n', self::SCRIPT, $socket, (string) $delayUs];

        return $sandbox->startProcess($command, isInteractive: true)->readLine();
    }
}
