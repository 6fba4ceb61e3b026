<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Sandbox;

use Shadowmeta\Tests\Support\WordPressTestCase;

/** Opcache compares modification times in whole seconds, and by default only every two seconds. */
final class FileEditTest extends WordPressTestCase
{
    public function testTheNextRequestRunsAnEditedFile(): void
    {
        $site = $this->site->createAlias();
        $read = fn () => CONFIG_VERSION;
        $runtimes = [
            'shared memory, with the extension' => fn () => $this->evaluateInRequest($read, site: $site),
            'shared memory, stock' => fn () => $this->evaluateInRequest($read, $this->getStockPhp(), $site),
            'file cache' => fn () => $this->startWorker(site: $site)->evaluate($read),
        ];

        foreach ($runtimes as $name => $readVersion) {
            foreach ([1, 2, 3] as $version) {
                $site->writeConfig(['CONFIG_VERSION' => $version]);
                self::assertSame($version, $readVersion(), $name);
            }
        }
    }
}
