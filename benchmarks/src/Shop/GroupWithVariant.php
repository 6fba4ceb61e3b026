<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Shadowmeta\Benchmarks\Measuring\Group;

/** A group that selects a variant of the shop. Other groups get Variant::Standard. */
interface GroupWithVariant extends Group
{
    public function getVariant(): Variant;
}
