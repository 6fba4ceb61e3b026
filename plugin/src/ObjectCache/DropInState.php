<?php

declare(strict_types=1);

namespace Shadowmeta\ObjectCache;

/** What wp-content/object-cache.php is. The values appear in JSON. */
enum DropInState: string
{
    case Absent = 'absent';

    /** This package's drop-in, byte for byte. */
    case Current = 'current';

    /** A file with the header of this package's drop-in, and other contents. */
    case Outdated = 'outdated';

    /** Anything else, including an unreadable file and a dangling symbolic link. */
    case Foreign = 'foreign';
}
