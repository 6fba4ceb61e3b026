<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

final class CacheCommandsTest extends CommandTestCase
{
    public function testStatusIncludesTheActivityOfOtherProcesses(): void
    {
        $this->warmPosts([$this->createPost(['a' => '1']), $this->createPost(['a' => '2']), $this->createPost()]);

        $status = $this->runCommand(['status', '--format=json'])->decodeJson();
        self::assertSame([3, 16 << 20], [$status['hits'], $status['memory_size']]);
        self::assertMatchesRegularExpression('/^Memory .* of 16 MB/m', $this->runCommand(['status'])->output);

        $metrics = $this->runCommand(['status', '--format=prometheus'])->output;
        self::assertStringContainsString("shadowmeta_memory_size_bytes{user=\"$status[user]\"} 16777216\n", $metrics);
        $linePattern = '/^(# (HELP|TYPE) shadowmeta_\w+ .+|shadowmeta_\w+\{\w+="[^"]*"(,\w+="[^"]*")?\} [\d.]+)$/';
        self::assertSame([], preg_grep($linePattern, explode("\n", trim($metrics)), PREG_GREP_INVERT));
    }

    public function testAnInactiveExtensionFailsTheStatusButStillExportsMetrics(): void
    {
        $disabledPhp = $this->makePhpWithSettings(['enabled' => 0]);
        self::assertStringContainsString(
            'not active (disabled)',
            $this->runCommand(['status'], 1, $disabledPhp)->output,
        );
        $metrics = $this->runCommand(['status', '--format=prometheus'], 0, $disabledPhp)->output;
        self::assertMatchesRegularExpression('/^shadowmeta_active\{.*\} 0$/m', $metrics);
        self::assertStringContainsString('not active', $this->runCommand(['warm'], 3, $disabledPhp)->errors);
    }

    public function testWarmLoadsTheNewestPostsOfTheNamedTypes(): void
    {
        [$oldestId, $middleId, $newestId]
            = array_map(fn (int $n): int => $this->createPost(['n' => "$n"], 'warmed'), [1, 2, 3]);
        $otherTypeId = $this->createPost(['n' => '4']);

        $commandResult = $this->runCommand(['warm', '--type=warmed', '--limit=2', '--format=json']);
        self::assertSame(2, $commandResult->decodeJson()['stored']);
        self::assertStringContainsString('100%  2 of 2', $commandResult->errors);
        $this->assertCached([$middleId, $newestId]);
        self::assertSame(0, $this->readAllMeta([$oldestId, $otherTypeId])->getCounter('hits'));

        $this->runCommand(['warm', '--all']);
        self::assertServedFromCache($this->runRequest(fn () => get_user_meta(1)), 1);
    }

    public function testWarmStopsWhenTheSegmentIsFull(): void
    {
        $this->useDedicatedSite();
        for ($i = 0; $i < 450; $i++) {
            $this->createPost(['text' => str_repeat('x', 8000)]);
        }
        $commandResult = $this->runCommand(['warm'], 1, $this->makePhpWithSettings(['shm_size' => '1M']));
        self::assertMatchesRegularExpression('/^Read 200 of 45\d .*shm_size=4M/s', $commandResult->output);
    }

    public function testFlushInvalidatesOnlyOneSite(): void
    {
        // Only the flush may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $otherSite = $this->environment->createSite();
        $this->warmPosts([$otherId = $this->createPost(['a' => 'kept'], site: $otherSite)], site: $otherSite);
        $id = $this->createCachedPost(['a' => 'old']);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        self::assertSame('old', $this->readMetaValue($id, 'a'));

        $this->runCommand(['flush']);
        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCached([$otherId], site: $otherSite);
    }

    public function testExplainAcceptsQueryStringsJsonAndSql(): void
    {
        $this->createPost(['size' => '5']);
        $explain = fn (string $query): array => $this->runCommand(['explain', '--format=json', $query])->decodeJson();
        $explanation = $explain('meta_key=size&meta_value=5&orderby=ID');
        self::assertSame('memory', $explanation['tier']);
        self::assertSame($explanation, $explain('{"meta_key": "size", "meta_value": "5", "orderby": "ID"}'));
        self::assertSame('memory', $explain("\u{FEFF}$explanation[sql];\r\n")['tier']);
        self::assertSame('not_meta', $explain('select 1')['reason']);
    }

    public function testTerminalControlCharactersAreReplacedInOutput(): void
    {
        self::assertStringContainsString("'?[2J'", $this->runCommand(['explain', 'meta_key=%1B[2J'])->output);
    }

    public function testBenchmarkComparesBothConfigurationsAndWritesNothing(): void
    {
        $this->useDedicatedSite();
        for ($i = 0; $i < 50; $i++) {
            $this->createPost(["it's" => "$i", 'kind' => 'same']);
        }
        // WordPress writes a few options the first time that it is loaded.
        $this->runCommand(['status']);
        $fetchChecksums = fn (): array => $this->getExternalConnection()
            ->query('CHECKSUM TABLE wp_posts, wp_postmeta, wp_options, wp_usermeta')->fetch_all();
        $before = $fetchChecksums();

        $result = $this->runCommand(['benchmark', '--rounds=1', '--format=json'])->decodeJson();
        self::assertSame("it's", $result['meta_key']);
        self::assertSame(
            ['memory', 'memory', 'request', 'memory', 'memory', 'memory', 'memory'],
            array_column($result['tasks'], 'source'),
        );
        self::assertSame($before, $fetchChecksums());

        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'unseen' WHERE meta_key = 'kind'");
        // The cache has to be stale for the two configurations to differ.
        $phpWithoutDetection = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $staleResult = $this->runCommand(
            ['benchmark', '--only=meta', '--rounds=1', '--key=kind'],
            1,
            $phpWithoutDetection,
        );
        self::assertMatchesRegularExpression('/^first read .* no$/m', $staleResult->output);
    }
}
