<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/** Edits a site so that the extension does not recognize its WordPress release, without changing its behaviour. */
final class UnknownWordPress
{
    /** If this variable is 1, Site::installFiles() edits every site. */
    public const ENVIRONMENT_VARIABLE = 'SHADOWMETA_UNKNOWN_WORDPRESS';

    /** The file in wp-includes of each function that has a body hash, by its name in the status's `left_alone`. */
    public const FILES_BY_FUNCTION = [
        'get_metadata_raw' => 'meta.php',
        'get_metadata' => 'meta.php',
        'get_metadata_default' => 'meta.php',
        'update_meta_cache' => 'meta.php',
        'metadata_exists' => 'meta.php',
        'get_post_meta' => 'post.php',
        'get_option' => 'option.php',
        'wp_load_alloptions' => 'option.php',
        'wp_cache_get' => 'cache.php',
        'wp_object_cache::get' => 'class-wp-object-cache.php',
    ];

    public static function isRequested(): bool
    {
        return getenv(self::ENVIRONMENT_VARIABLE) === '1';
    }

    /** Changes the body hash of every such function on $site. Other sites that share its files are not affected. */
    public static function editAllFunctions(Site $site): void
    {
        foreach (array_keys(self::FILES_BY_FUNCTION) as $function) {
            self::editFunction($site, $function);
        }
    }

    /**
     * Inserts $statement at the start of $function, a key of FILES_BY_FUNCTION. The default compiles to no opcode.
     */
    public static function editFunction(Site $site, string $function, string $statement = 'null;'): void
    {
        $path = 'wp-includes/' . self::FILES_BY_FUNCTION[$function];
        $name = array_slice(explode('::', $function), -1)[0];
        $code = preg_replace_callback(
            "/^(?:\\tpublic )?function $name\\(.*\\{/m",
            static fn (array $declaration): string => "$declaration[0] $statement",
            Files::read("$site->path/$path"),
            count: $matchCount,
        );
        if ($code === null || $matchCount !== 1) {
            throw new RuntimeException("Expected one declaration of $function() in $path, found $matchCount");
        }
        $site->writeFile($path, $code);
    }
}
