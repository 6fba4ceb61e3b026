<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

/** Selects how much of WordPress a worker loads. */
enum BootMode
{
    case WordPress;
    case ShortInit;
    case Nothing;
}
