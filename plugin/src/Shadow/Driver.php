<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/** Where a rewritten query finds a post type's values. */
enum Driver: string
{
    /** In the lookup table, which contains every row. This is the default on every server. */
    case Lookup = 'lookup';

    /** In the documents. The lookup table contains only the rows that JSON cannot evaluate exactly. */
    case Json = 'json';
}
