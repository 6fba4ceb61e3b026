<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

/** Reports WordPress functions that run without their native fast path, and the resulting slowdowns. */
final class FastPathCheck implements Check
{
    /** Keyed by the function in `left_alone` that indicates it. The meta functions lose their fast paths together. */
    private const SLOWDOWNS = [
        'update_meta_cache' => "Reading meta is slower, as it passes through WordPress's own code and SELECT.",
        'get_option' => 'Reading a loaded option takes as long as without the extension.',
        'wp_object_cache::get' => 'Reading from the object cache takes as long as without the extension.',
    ];

    public function runCheck(array $status): iterable
    {
        $functions = $status['left_alone'];
        if ($functions === []) {
            return;
        }
        yield Finding::createWarning(
            'wordpress',
            implode(' ', [
                'These functions are not as expected and run unchanged: ' . implode(', ', $functions) . '.',
                ...array_values(array_intersect_key(self::SLOWDOWNS, array_flip($functions)))
                    ?: ['Calls to them take as long as without the extension.'],
                'The cache itself keeps working.',
            ]),
            'Upgrade shadowmeta, or restore the files of WordPress if they were edited.',
        );
    }
}
