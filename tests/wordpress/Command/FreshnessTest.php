<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use Shadowmeta\Sandbox\Process;

/**
 * Tests how the commands, Site Health and the status route report the freshness proof, and that commands wait for it.
 */
final class FreshnessTest extends CommandTestCase
{
    private ?Process $externalWriter = null;

    protected function setUp(): void
    {
        parent::setUp();
        $this->useDedicatedSite();
        // WordPress writes a few options the first time that it is loaded.
        $this->evaluateInRequest(fn () => null, $this->getStockPhp());
        $this->disablePriming();
    }

    protected function tearDown(): void
    {
        $this->externalWriter?->stop();
        parent::tearDown();
    }

    public function testAColdStartIsNoWarning(): void
    {
        $freshness = ['proof' => 'timestamps', 'reason' => 'starting', 'last_external_write' => null]
            + ['bypassed_tables' => ['wp_options'], 'proofs' => 4, 'proof_microseconds' => 2000]
            + ['reads' => 8, 'bypassed_reads' => 2];
        $autoload = realpath(self::ROOT . '/plugin/autoload.php');
        [$finding] = json_decode($this->evaluateInRequest(function () use ($autoload, $freshness): string {
            require_once $autoload;
            return json_encode([...(new \Shadowmeta\Doctor\FreshnessCheck())->runCheck(['freshness' => $freshness])]);
        }), true);

        self::assertSame(['ok', null], [$finding['level'], $finding['advice']]);
        self::assertMatchesRegularExpression(
            '/still checking.*Not cached now: wp_options\. 25% of lookups .*\(2 of 8\)\. Proofs: 4, 500 µs each\.$/',
            $finding['message'],
        );
    }

    public function testRowLevelInvalidationIsReportedForASoleWriter(): void
    {
        $this->waitUntilDoctorReports('ok: Proof: write_count. This host is the only writer');
        $this->warmPosts([1]);

        $table = $this->runCommand(['status'])->output;
        self::assertMatchesRegularExpression('/^Proof +write_count\n +This host is the only writer/m', $table);
        self::assertStringContainsString('of lookups went to the database', self::joinLines($table));
        self::assertStringNotContainsString('Remedy', $table);

        $metrics = $this->getMetrics();
        self::assertSame([1.0, 0.0], [$metrics['proof:write_count'], $metrics['proof:timestamps']]);
        self::assertSame([0.0, 0.0], [$metrics['reason:external_writes'], $metrics['bypassed_tables']]);
        self::assertGreaterThan(0, min($metrics['proofs_total'], $metrics['proof_seconds_total']));
        self::assertGreaterThan($metrics['bypassed_reads_total'], $metrics['reads_total']);
    }

    public function testExternalWritesAreReportedWithTheirCostAndTheRemedy(): void
    {
        $this->startExternalWriter('UPDATE wp_postmeta SET meta_value = RAND()');
        $this->waitUntilDoctorReports('warning: Proof: timestamps, external_writes.');
        $this->readAllMeta([1]);

        $expected = '/Not cached now: [^.]*wp_postmeta.*detected at 2\d.*\([1-9]\d* of \d+\).*'
            . 'shadowmeta follow.*database server of its own.*trigger/';
        $reports = [
            $this->getDoctorFinding(),
            self::joinLines($this->runCommand(['status'])->output),
            ...$this->getPluginReports(),
        ];
        foreach ($reports as $report) {
            self::assertMatchesRegularExpression($expected, $report);
        }
        $metrics = $this->getMetrics();
        self::assertSame([1.0, 1.0], [$metrics['proof:timestamps'], $metrics['reason:external_writes']]);
        self::assertGreaterThan(0, min($metrics['bypassed_tables'], $metrics['bypassed_reads_total']));
        self::assertEqualsWithDelta(time(), $metrics['last_external_write_timestamp_seconds'], 300);

        $commandResult = $this->runCommand(['warm', '--format=json']);
        self::assertSame(0, $commandResult->decodeJson()['stored']);
        self::assertStringContainsString('could not be proved fresh', $commandResult->errors);
    }

    public function testTheGrantThatDoctorPrintsRestoresTheWriteCount(): void
    {
        $name = $this->site->database;
        $this->environment->server->addAccount('unlocking', $name);
        $this->getExternalConnection()->query("REVOKE LOCK TABLES ON `$name`.* FROM unlocking");
        $this->site = $this->site->createAlias(['DB_USER' => 'unlocking', 'DB_PASSWORD' => 'unlocking']);

        $grant = "GRANT SELECT, LOCK TABLES ON `$name`.* TO 'unlocking'@'%';";
        $this->waitUntilDoctorReports('warning: Proof: timestamps, no_lock_privilege.');
        self::assertStringEndsWith($grant, $this->getDoctorFinding());

        $this->getExternalConnection()->query($grant);
        $this->waitUntilDoctorReports('ok: Proof: write_count.');
    }

    public function testWarmLeavesAWarmCacheAfterAColdStartAndAfterAnExternalWrite(): void
    {
        foreach (['cold start', 'external write'] as $event) {
            $id = $this->createPost(['event' => $event], 'warmed');
            $result = $this->runCommand(['warm', '--type=warmed', '--format=json'])->decodeJson();
            self::assertSame([$result['objects'], 0], [$result['stored'], $result['bypassed']], $event);
            $this->assertCached([$id]);
        }
    }

    public function testExplainAndBenchmarkWaitForTheProof(): void
    {
        array_map(fn (int $size): int => $this->createPost(['size' => "$size"]), range(1, 50));
        $explanation = $this->runCommand(
            ['explain', '--format=json', 'meta_key=size&meta_value=5&orderby=ID'],
        )->decodeJson();
        self::assertSame('memory', $explanation['tier']);

        $this->createPost(['size' => '0']);
        $result = $this->runCommand(['benchmark', '--only=meta', '--rounds=1', '--format=json'])->decodeJson();
        self::assertNotContains('database', array_column($result['tasks'], 'source'));
    }

    public function testVerifyFindsNoDifferenceAfterAnExternalWrite(): void
    {
        $id = $this->createPost(['size' => '1']);
        $this->runCommand(['warm']);
        $read = fn (): array => [
            get_posts(['meta_key' => 'size', 'meta_value' => '1', 'fields' => 'ids']),
            $GLOBALS['wpdb']->get_var('SELECT user_url FROM wp_users WHERE ID = 1'),
        ];
        $this->evaluateInRequest($read);
        $counts = $this->runRequest($read)->status['request'];
        self::assertGreaterThan(0, min($counts['queries']['memory'], $counts['results']['hits']));

        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = '2' WHERE post_id = $id");
        $this->getExternalConnection()->query("UPDATE wp_users SET user_url = 'changed'");
        self::assertSame([], $this->runCommand(['verify', '--format=json'])->decodeJson()['drift']);
    }

    /** Starts a PHP without the extension that sends $sql ten times a second until the test ends. */
    private function startExternalWriter(string $sql): void
    {
        $this->createPost(['written' => '0']);
        $code = 'require $argv[1]; for (;; usleep(100_000)) { $wpdb->query($argv[2]); }';
        $command = $this->getStockPhp()->buildCommand('-r', $code, "{$this->site->path}/wp-load.php", $sql);
        $this->externalWriter = $this->environment->sandbox->startProcess($command);
    }

    private function getDoctorFinding(): string
    {
        $findings = $this->runCommand(['doctor', '--skip-web', '--format=json'])->decodeJson();
        $finding = array_column($findings, null, 'check')['freshness'];
        return trim("$finding[level]: $finding[message] $finding[advice]");
    }

    private function waitUntilDoctorReports(string $prefix): void
    {
        $isReported = fn (): bool => str_starts_with($this->getDoctorFinding(), $prefix);
        $this->advanceClockUntil($isReported, "doctor reports \"$prefix\"", 1.1);
    }

    /** @return array{string, string} the text of Site Health, and that which the admin page gets from its route */
    private function getPluginReports(): array
    {
        $autoload = realpath(self::ROOT . '/plugin/autoload.php');
        return $this->evaluateInRequest(function () use ($autoload): array {
            require_once $autoload;
            wp_set_current_user(1);
            add_action('rest_api_init', (new \Shadowmeta\Plugin\Routes())->registerRoutes(...));
            return [
                \Shadowmeta\Plugin\SiteHealth::addTest([])['direct']['shadowmeta']['test']()['description'],
                implode(' ', rest_do_request('/shadowmeta/v1/status')->get_data()['freshness']),
            ];
        });
    }

    /** @return array<string, float> the freshness metrics, by the rest of the name and `:` and the second label */
    private function getMetrics(): array
    {
        $pattern = '/^shadowmeta_freshness_(\w+)\{user="[^"]*"(?:,\w+="(\w+)")?\} ([\d.]+)$/m';
        preg_match_all(
            $pattern,
            $this->runCommand(['status', '--format=prometheus'])->output,
            $samples,
            PREG_SET_ORDER,
        );
        $metrics = [];
        foreach ($samples as [, $name, $label, $value]) {
            $metrics[rtrim("$name:$label", ':')] = (float) $value;
        }
        return $metrics;
    }

    private static function joinLines(string $text): string
    {
        return preg_replace('/\s+/', ' ', $text);
    }
}
