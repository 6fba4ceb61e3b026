<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use Shadowmeta\Benchmarks\Catalogue\Dataset;

/** A group that is measured on its own dataset instead of the catalogue. */
interface GroupWithDataset extends Group
{
    public function getDataset(): Dataset;
}
