<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

use Shadowmeta\Console\Failure;

/** Runs the tasks in a PHP subprocess. */
final class Trial
{
    /** Writes the result to file descriptor 3, which separates it from any output of plugins. */
    private const WORKER_SCRIPT = <<<'PHP'
        require $argv[1];
        Shadowmeta\Cache\Extension::excludeFromStatistics();
        $shadowmetaSite = Shadowmeta\Launch\WordPress::findInstallation($argv[2]);
        $shadowmetaSite->prepareRequest($argv[3]);
        require $shadowmetaSite->loaderPath;
        $shadowmetaSite->confirmLoaded();
        $shadowmetaTasks = new Shadowmeta\Benchmark\Tasks(unserialize(stream_get_contents(STDIN)));
        file_put_contents('php://fd/3', serialize($shadowmetaTasks->measureAll()));
        PHP;

    /**
     * Runs the tasks of $plan once, with shadowmeta.enabled set to $isEnabled.
     *
     * @return array<string, Sample> keyed by task name
     */
    public static function runTasks(Plan $plan, bool $isEnabled): array
    {
        Subprocess::requireFunctions('proc_open', 'proc_close');
        [$php, $autoload] = [Subprocess::buildPhpCommand($isEnabled), Subprocess::getPluginFile('autoload.php')];
        $site = is_multisite() ? get_site() : null;
        $url = $site === null ? home_url() : $site->domain . $site->path;
        $command = [...$php, '-r', self::WORKER_SCRIPT, '--', $autoload, constant('ABSPATH'), $url];
        $process = proc_open($command, [['pipe', 'r'], STDERR, STDERR, ['pipe', 'w']], $pipes)
            ?: throw new Failure('Cannot start ' . PHP_BINARY . '.');
        fwrite($pipes[0], serialize($plan));
        fclose($pipes[0]);
        $samples = @unserialize((string) stream_get_contents($pipes[3]), ['allowed_classes' => [Sample::class]]);
        $exitCode = proc_close($process);
        return is_array($samples) ? $samples : throw new Failure("The benchmark process exited with status $exitCode.");
    }
}
