<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\WordPressTestCase;

abstract class CommandTestCase extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    protected const ROOT = __DIR__ . '/../../..';

    protected string $program = self::ROOT . '/bin/shadowmeta';

    /**
     * Runs the shadowmeta command with $arguments under $php, and asserts that it exits with $expectedStatus.
     *
     * @param list<string> $arguments --path is added unless it is present
     */
    protected function runCommand(array $arguments, int $expectedStatus = 0, ?Php $php = null): CommandResult
    {
        $this->environment->primer->primeIfNeeded($php ?? $this->php, $this->site);
        $path = preg_grep('/^--path/', $arguments) === [] ? ["--path={$this->site->path}"] : [];
        return $this->runProcess(
            ($php ?? $this->php)->buildCommand($this->program, ...$path, ...$arguments),
            $expectedStatus,
        );
    }

    /**
     * Runs $command, and asserts that it exits with $expectedStatus and prints no PHP diagnostics.
     *
     * @param list<string> $command
     */
    protected function runProcess(array $command, int $expectedStatus = 0): CommandResult
    {
        $process = $this->environment->sandbox->startProcess($command);
        $commandResult = new CommandResult($process->wait(300), $process->readOutput(), $process->readErrors());
        self::assertSame($expectedStatus, $commandResult->status, $process->readOutputTail());
        // WP-CLI predates this PHP version and triggers deprecation notices.
        self::assertDoesNotMatchRegularExpression('~^PHP (?!Deprecated.*/vendor/)~m', $commandResult->errors);
        return $commandResult;
    }

    /** Returns a PHP that neither loads the extension nor can find an installed one. */
    protected function getPhpWithoutExtension(): Php
    {
        return $this->getStockPhp()->withIni(['extension_dir' => $this->environment->sandbox->root]);
    }

    /** Makes this test's site a network, with a second blog at /second/. */
    protected function useNetwork(): void
    {
        $this->useDedicatedSite();
        $this->site->writeConfig($this->site->installNetwork($this->getStockPhp(), 'network.test'));
        $this->runOnBlog('/', 'wp_insert_site(["domain" => "network.test", "path" => "/second/", "user_id" => 1]);');
    }

    /** Runs $code in a request to the network's blog at $path, and returns its output. */
    protected function runOnBlog(string $path, string $code): string
    {
        $this->environment->primer->primeIfNeeded($this->php, $this->site);
        $request = '$_SERVER["HTTP_HOST"] = "network.test"; $_SERVER["REQUEST_URI"] = $argv[1]; require $argv[2];';
        return $this->php->run('-r', $request . $code, $path, "{$this->site->path}/wp-load.php");
    }
}
