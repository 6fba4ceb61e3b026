<?php

/** A request that loads WordPress and reads no meta. */

declare(strict_types=1);

require dirname(__DIR__) . '/wp-load.php';

echo get_bloginfo('name');
