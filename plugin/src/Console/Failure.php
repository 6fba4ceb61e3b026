<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

use RuntimeException;

/** The command cannot complete. The message is printed verbatim, so it should include the remedy. */
class Failure extends RuntimeException
{
}
