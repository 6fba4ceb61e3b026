<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

enum ExitCode: int
{
    case Success = 0;

    /** The command completed, and its check failed. */
    case CheckFailed = 1;

    case Usage = 2;

    /** The command could not complete. */
    case Failure = 3;
}
