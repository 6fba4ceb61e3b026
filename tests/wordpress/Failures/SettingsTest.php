<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Failures;

use Shadowmeta\Host\Settings;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Non-canonical setting values have the intended effect. tests/phpt/ini/ tests the warnings. */
final class SettingsTest extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    public function testTheExtensionAndTheCommandParseASizeIdentically(): void
    {
        require_once __DIR__ . '/../../../plugin/autoload.php';
        $sizes = ['2Mi' => 2, '3 megabytes' => 3, '4096 KiB' => 4, '5242880 bytes' => 5, '6e0M' => 6];
        foreach ($sizes as $text => $megabytes) {
            $status = $this->runRequest(
                fn () => null,
                $this->makePhpWithSettings(['shm_size' => $text]),
                bootMode: BootMode::Nothing,
            )->status;
            self::assertSame(
                [$megabytes << 20, $megabytes << 20],
                [$status['memory_size'], Settings::parseShmSize($text)],
            );
        }
    }

    public function testPostTypesAcceptsKeywordsAndIgnoresCase(): void
    {
        foreach (['any' => 2, 'On' => 2, 'Page' => 1, '"none"' => 0] as $types => $expectedHitCount) {
            $ids = [$this->createPost(['a' => '1'], 'page'), $this->createPost(['a' => '2'])];
            $php = $this->makePhpWithSettings(['post_types' => $types]);
            $this->readAllMeta($ids, $php);
            self::assertSame($expectedHitCount, $this->assertFresh($ids, $php)->getCounter('hits'), $types);
        }
    }

    public function testMaxAgeAcceptsUnitNames(): void
    {
        // Only max_age may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $id = $this->createCachedPost(['a' => 'old']);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");

        self::assertSame('old', $this->readMetaValue($id, 'a', $this->makePhpWithSettings(['max_age' => '5 minutes'])));
        self::assertSame(
            'new',
            $this->readMetaValue($id, 'a', $this->makePhpWithSettings(['max_age' => '0.0001 seconds'])),
        );
    }
}
