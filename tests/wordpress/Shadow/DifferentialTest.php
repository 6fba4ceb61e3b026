<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use Shadowmeta\Tests\Queries\Random\DifferentialTestCase;
use Shadowmeta\Tests\Queries\Random\SeededRandom;

/** Runs with the lookup driver, and on MySQL also with the JSON driver and indexes for half of the keys. */
final class DifferentialTest extends DifferentialTestCase
{
    /** @return array<string, array{string}> */
    public static function provideCollations(): array
    {
        $cases = [];
        foreach (ShadowTestCase::provideDrivers() as [$driver]) {
            $cases[$driver] = ['utf8mb4_unicode_520_ci'];
        }

        return $cases;
    }

    protected function getExpectedTier(): string
    {
        return 'shadow';
    }

    /**
     * Returns the minimum fraction of queries that the tier must serve. The others select an unmigrated type, keys by
     * pattern or posts by id, or sort by a row that may be missing.
     */
    protected function getMinServedRatio(): float
    {
        return 0.4;
    }

    protected function getIniSettings(): array
    {
        return ['query_index' => 0];
    }

    protected function generateExtraArguments(SeededRandom $random): array
    {
        return $random->drawBool(25) ? ['s' => $random->pickOne(['a', 'e', '-a', '-z'])] : [];
    }

    protected function prepareSite(): void
    {
        $options = [];
        if (str_starts_with((string) $this->dataName(), 'json')) {
            $keys = preg_grep('/^[a-z0-9_-]+$/D', array_column($this->getExternalConnection()->query(
                'SELECT DISTINCT meta_key FROM wp_postmeta WHERE meta_key IS NOT NULL ORDER BY 1',
            )->fetch_all(), 0));
            $indexedKeys = array_slice($keys, 0, min(32, intdiv(count($keys), 2)));
            $options = ['--driver=json', '--index=' . implode(',', $indexedKeys)];
        }
        $command = __DIR__ . '/../../../bin/shadowmeta';
        $path = "--path={$this->site->path}";
        $this->php->run($command, $path, '--as=root', 'migrate', '--all', '--batch=70', ...$options);
        $this->deleteSegments();
    }
}
