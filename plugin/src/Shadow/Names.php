<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/** The names of one site's shadow tables and triggers. None needs escaping within backticks. */
final class Names
{
    /** The table and the event of each trigger. */
    public const EVENTS = [
        ['postmeta', 'insert'], ['postmeta', 'update'], ['postmeta', 'delete'],
        ['posts', 'insert'], ['posts', 'update'], ['posts', 'delete'],
    ];

    private const MAX_IDENTIFIER_LENGTH = 64;

    /**
     * The extension would treat a table with such a suffix as WordPress's; "lookup" could collide with another type.
     */
    private const RESERVED_SUFFIX_PATTERN =
        '/(meta|posts|users|comments|terms|term_taxonomy|term_relationships|lookup)$/';

    public readonly string $catalog;
    public readonly string $log;
    public readonly string $posts;
    public readonly string $postmeta;

    public function __construct(string $prefix)
    {
        $this->catalog = "{$prefix}app_shadow";
        $this->log = "{$prefix}app_shadowlog";
        $this->posts = "{$prefix}posts";
        $this->postmeta = "{$prefix}postmeta";
    }

    public static function isValidPostType(string $type): bool
    {
        return preg_match('/^[a-z0-9_-]{1,20}$/D', $type) === 1;
    }

    /** Returns the name of the document table of $type. The lookup table's name appends "_lookup" to it. */
    public function getDocumentTable(string $type): string
    {
        if (!self::isValidPostType($type)) {
            throw new RuntimeException(
                "A post type is named with 1 to 20 lower-case letters, digits, \"_\" and \"-\", not \"$type\".",
            );
        }
        if (strlen($this->getTriggerName('postmeta', 'update')) > self::MAX_IDENTIFIER_LENGTH) {
            $prefix = substr($this->posts, 0, -strlen('posts'));
            throw new RuntimeException(
                'The table prefix is too long for shadow tables: it may have 38 characters, '
                    . "and \"$prefix\" has " . strlen($prefix) . '.',
            );
        }
        $name = "{$this->catalog}_$type";
        $maxLength = self::MAX_IDENTIFIER_LENGTH - strlen('_lookup');
        if (
            strlen($name) <= $maxLength
            && !str_contains($type, '-')
            && preg_match(self::RESERVED_SUFFIX_PATTERN, $type) !== 1
        ) {
            return $name;
        }
        $hashSuffix = '$' . hash('crc32b', $type);

        return substr(strtr($name, '-', '_'), 0, $maxLength - strlen($hashSuffix)) . $hashSuffix;
    }

    public function getTriggerName(string $table, string $event): string
    {
        return "{$this->catalog}_{$table}_$event";
    }

    /**
     * Returns the name of the trigger that is active while getTriggerName() is replaced. It never exceeds that in
     * length.
     */
    public function getTemporaryTriggerName(string $table, string $event): string
    {
        return $this->getTriggerName($table, substr($event, 0, 3) . '_2');
    }

    /** @return list<string> */
    public function getTriggerNames(): array
    {
        return array_map(fn (array $event): string => $this->getTriggerName(...$event), self::EVENTS);
    }
}
