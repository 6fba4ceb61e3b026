<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Shadowmeta\Benchmarks\Measuring\Group;

/** Starts and provides the sites that a run measures. */
interface StackProvider
{
    /**
     * Returns a running stack for each configuration that participates in $group. Stacks that were returned for an
     * earlier group may be stopped.
     *
     * @return list<Stack>
     */
    public function getStacks(Group $group): array;

    /** @return array<string, string> the software versions and hardware that the results depend on */
    public function getSystemInfo(): array;
}
