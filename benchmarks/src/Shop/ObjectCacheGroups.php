<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Target;

/** Defines the groups that compare shadowmeta's object-cache drop-in with other drop-ins, and their targets. */
final class ObjectCacheGroups
{
    public const NAMES = [self::PAGES, self::CALLS, self::ORDER, self::DISTANT];

    private const PAGES = 'cache-pages';
    private const CALLS = 'cache-calls';
    private const ORDER = 'cache-order';
    private const DISTANT = 'cache-distant';

    /** @return list<Group> */
    public static function createAll(): array
    {
        $getPaths = fn (int $round): array => PagePaths::getPlainPaths($round) + PagePaths::getCustomerPaths();

        return [
            new PageGroup(
                self::PAGES,
                $getPaths,
                Variant::Customer,
                commonTargets: [self::createTarget(Scale::Ratio, 1)],
                meanTargets: [self::createTarget(Scale::Ratio, 1.2)],
            ),
            new ScenarioGroup(self::CALLS, CacheCallScenarios::createScenarios(firstGetTargets: [
                self::createTarget(Scale::Ratio, 10),
                self::createTarget(Scale::Ratio, 1, Configuration::APCU),
            ]), Variant::Customer),
            new CheckoutGroup(
                self::ORDER,
                Variant::Customer,
                timeTarget: self::createTarget(Scale::Ratio, 1),
                statementTarget: self::createTarget(Scale::Difference, -1),
            ),
            new PageGroup(
                self::DISTANT,
                $getPaths,
                Variant::CustomerWithRemoteServers,
                commonTargets: [self::createTarget(Scale::Ratio, 1)],
                meanTargets: [self::createTarget(Scale::Ratio, 2)],
                extraScenarios: [StatementScenarios::createRoundTripScenario('cache-round-trip')],
            ),
        ];
    }

    /** Returns a target of $limit on $scale for the drop-in against the configuration $baseline. */
    private static function createTarget(
        Scale $scale,
        float $limit,
        string $baseline = Configuration::OBJECT_CACHE,
    ): Target {
        return new Target($scale, $limit, $baseline, Configuration::DROP_IN);
    }
}
