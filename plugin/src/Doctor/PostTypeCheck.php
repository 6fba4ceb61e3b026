<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Cache\ObjectSelection;
use Shadowmeta\Console\UsageError;
use Shadowmeta\Host\Settings;

/** Checks shadowmeta.post_types, in which a typo silently disables caching of a type's meta. */
final class PostTypeCheck implements Check
{
    public function runCheck(array $status): iterable
    {
        $configuredTypes = Settings::getPostTypes();
        if (trim((string) ini_get('shadowmeta.post_types')) === '') {
            yield Finding::createWarning(
                'post_types',
                'shadowmeta.post_types is empty, which is also how PHP reads a bare none or Off. All types are served.',
                'Write all, a list such as "post, page", or "none" in quotes.',
            );
        } elseif ($configuredTypes === ['none']) {
            yield Finding::createOk('post_types', 'No post meta is served, as shadowmeta.post_types asks.');
        } elseif ($configuredTypes !== []) {
            yield self::checkTypesExist($configuredTypes);
        }
    }

    /** @param list<string> $configuredTypes */
    private static function checkTypesExist(array $configuredTypes): Finding
    {
        // A plugin may register its type only on some requests.
        $exists = static fn (string $type): bool => post_type_exists($type)
            || ObjectSelection::fromPostTypes([$type])->countObjects() > 0;
        $unknownTypes = array_diff($configuredTypes, array_filter($configuredTypes, $exists));
        if ($unknownTypes === []) {
            return Finding::createOk('post_types', 'Post meta is served for: ' . implode(', ', $configuredTypes) . '.');
        }
        $registeredTypes = array_map(strval(...), array_keys(get_post_types()));
        $describe = static fn (string $type): string
            => UsageError::fromUnknownName('post type', $type, $registeredTypes)->getMessage();
        $message = implode(' ', array_map($describe, $unknownTypes));
        return count($unknownTypes) === count($configuredTypes)
            ? Finding::createProblem('post_types', "$message No post meta is served.", 'Correct shadowmeta.post_types.')
            : Finding::createWarning(
                'post_types',
                $message,
                'Correct shadowmeta.post_types, unless another site has it.',
            );
    }
}
