<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use Shadowmeta\Sandbox\MySql;
use Shadowmeta\Tests\Queries\Random\DifferentialTestCase;

final class DifferentialTest extends DifferentialTestCase
{
    protected function getExpectedTier(): string
    {
        return 'memory';
    }

    /** The datasets contain many blank strings and partial dates, which the index declines to sort on MySQL 5.7. */
    protected function getMinServedRatio(): float
    {
        $engine = $this->site->server->engine;
        return $engine instanceof MySql && !$engine->isAtLeast('8.0') ? 0.7 : parent::getMinServedRatio();
    }
}
