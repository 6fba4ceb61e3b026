<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Sandbox\Files;

/** Formats the commands that connect to the running configurations, for use with a profiler or the general log. */
final class ConnectionInstructions
{
    /**
     * Returns the instructions for $stacks, and writes a file with each one's administrator cookie for curl.
     *
     * @param list<Stack> $stacks
     */
    public static function formatInstructions(array $stacks): string
    {
        $text = '';
        foreach ($stacks as $stack) {
            $site = $stack->site;
            $headersPath = dirname($site->path) . "/{$stack->configuration->name}.headers";
            Files::write($headersPath, "Cookie: {$stack->getShopClient()->cookies}\n");
            $pages = array_map(
                fn (string $path): string => $stack->webServer->url . $path,
                PagePaths::getPlainPaths(0),
            );
            $credentials = ["--user={$site->server->user}", "--password={$site->server->password}"];
            $client = [
                ...$site->server->engine->getClientCommand(),
                "--socket={$site->server->socket}",
                ...$credentials,
            ];

            $text .= "{$stack->configuration->name}\n" . implode(array_map(
                fn (string $label, string $line): string => sprintf("  %-10s%s\n", $label, $line),
                ['page', 'wp-admin', 'worker', 'database', 'files'],
                [
                    self::formatShellCommand(['curl', '-s', $pages['product']]),
                    self::formatShellCommand(['curl', '-s', '-H', "@$headersPath", $pages['admin-orders']]),
                    $stack->runTask('getWorkerPid')->outputs['pid'],
                    self::formatShellCommand([...$client, $site->database]),
                    $site->path,
                ],
            ));
        }
        $text .= "addresses\n";
        foreach (PagePaths::getPlainPaths(0) + PagePaths::getHeavyPaths(0) as $page => $path) {
            $text .= sprintf("  %-18s%s\n", $page, $path);
        }

        return $text;
    }

    /** @param list<string> $command */
    private static function formatShellCommand(array $command): string
    {
        $quote = fn (string $argument): string => preg_match('~^[\w/.:=@-]+$~D', $argument)
            ? $argument
            : escapeshellarg($argument);

        return implode(' ', array_map($quote, $command));
    }
}
