<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

enum Level: string
{
    case Ok = 'ok';

    /** Reduces performance, or may cause stale reads in a configuration that the check cannot inspect. */
    case Warning = 'warning';

    /** The extension is not working, or will miss writes. */
    case Problem = 'problem';
}
