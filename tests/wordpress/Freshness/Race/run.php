<?php

/** Runs one race and prints its report. Exits with 1 if a commit was missed. scripts/test-race has the options. */

declare(strict_types=1);

use Shadowmeta\Tests\Freshness\Race\Race;
use Shadowmeta\Tests\Freshness\Race\Scenario;
use Shadowmeta\Tests\Support\TestEnvironment;

require __DIR__ . '/../../bootstrap.php';

$options = getopt('', ['commits:', 'cycles:', 'tables:', 'scenarios:', 'seed:', 'follower']);
$seed = (int) ($options['seed'] ?? random_int(1, 1_000_000));
$commitLimit = (int) ($options['commits'] ?? 10_000);
$cycleLimit = (int) ($options['cycles'] ?? PHP_INT_MAX);
$scenarios = isset($options['scenarios'])
    ? array_map(Scenario::from(...), explode(',', $options['scenarios']))
    : Scenario::cases();

$environment = TestEnvironment::getInstance();
echo "{$environment->server->engine->getName()}, seed $seed\n";
$startTime = time();
$race = new Race($environment, $seed, (int) ($options['tables'] ?? 240), isset($options['follower']));
$report = $race->runCycles($scenarios, 2, static function (int $cycles, int $commits) use ($cycleLimit, $commitLimit) {
    if (stream_isatty(STDOUT)) {
        echo "$commits external commits\r";
    }
    return $cycles >= $cycleLimit || $commits >= $commitLimit;
});
echo $report->formatText(), 'seconds: ', time() - $startTime, "\n";
exit($report->misses === [] ? 0 : 1);
