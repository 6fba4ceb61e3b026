<?php

declare(strict_types=1);

namespace Shadowmeta\Follower;

use Shadowmeta\Console\Failure;
use Shadowmeta\Host\Package;
use Shadowmeta\Host\System;

/** Starts shadowmeta-follow. Settings are passed in the environment, which other users cannot read, unlike argv. */
final class Program
{
    private const NAME = 'shadowmeta-follow';

    private function __construct(private readonly string $path)
    {
    }

    /** Returns the program at $path, or in a default directory if $path is null. Throws Failure if it is unreadable. */
    public static function findProgram(?string $path): self
    {
        $directories = [Package::getRootDirectory(), dirname(PHP_BINARY), PHP_BINDIR];
        $defaultPaths = array_map(static fn (string $directory): string => "$directory/" . self::NAME, $directories);
        foreach ($path === null ? $defaultPaths : [$path] as $file) {
            if (is_file($file) && is_readable($file)) {
                return new self((string) realpath($file));
            }
        }
        throw new Failure($path !== null ? "Cannot read $path." : self::NAME . ' is not built, or this user cannot '
            . 'read it. Install default-libmysqlclient-dev and zlib1g-dev, then build and install shadowmeta again.');
    }

    /**
     * Executes the program with $settings added to its environment. Without pcntl_exec(), runs it as a child process
     * and exits with its exit code.
     *
     * @param array<string, string> $settings
     */
    public function replaceProcess(array $settings): never
    {
        $command = is_executable($this->path) ? [$this->path] : [$this->findDynamicLoader(), $this->path];
        $environment = $settings + System::getEnvironment();
        if (function_exists('pcntl_exec')) {
            pcntl_exec($command[0], array_slice($command, 1), $environment);
        } elseif (function_exists('proc_open')) {
            $child = proc_open([...$command, '--end-with-parent'], [STDIN, STDOUT, STDERR], $pipes, null, $environment);
            if ($child !== false) {
                exit(proc_close($child));
            }
        }
        throw new Failure("Cannot start $this->path. PHP needs pcntl_exec() or proc_open() for that.");
    }

    /** pecl installs programs without execute permission, which the dynamic loader does not require. */
    private function findDynamicLoader(): string
    {
        $maps = (string) file_get_contents('/proc/self/maps');
        return preg_match('~ (/\S*/ld-(?:linux|musl|\d)\S*)$~m', $maps, $match) === 1
            ? $match[1]
            : throw new Failure("Cannot execute $this->path. Try: chmod +x $this->path");
    }
}
