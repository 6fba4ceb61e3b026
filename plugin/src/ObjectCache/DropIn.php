<?php

declare(strict_types=1);

namespace Shadowmeta\ObjectCache;

use JsonSerializable;
use Shadowmeta\Host\Package;

/** A snapshot of the site's object-cache.php. It reads the file without running it, and needs only WP_CONTENT_DIR. */
final class DropIn implements JsonSerializable
{
    private const PLUGIN_NAME = 'shadowmeta object cache';

    /** WordPress reads a file's headers from this many bytes. */
    private const HEADER_LENGTH = 8192;

    /** @param ?string $name the file's Plugin Name header */
    private function __construct(
        public readonly string $path,
        public readonly DropInState $state,
        public readonly ?string $name = null,
    ) {
    }

    public static function inspectFile(): self
    {
        $path = constant('WP_CONTENT_DIR') . '/object-cache.php';
        clearstatcache(true, $path);
        if (!@is_link($path) && !@file_exists($path)) {
            return new self($path, DropInState::Absent);
        }
        $contents = @is_file($path) ? (string) @file_get_contents($path) : '';
        $name = self::parsePluginName($contents);
        return new self($path, match (true) {
            $name !== self::PLUGIN_NAME => DropInState::Foreign,
            $contents === Package::readDropIn() => DropInState::Current,
            default => DropInState::Outdated,
        }, $name);
    }

    /** Returns whether the file is any version of this package's drop-in. */
    public function isShadowmeta(): bool
    {
        return $this->name === self::PLUGIN_NAME;
    }

    /** Returns a sentence that identifies a foreign drop-in by its path, its name and the target of a symbolic link. */
    public function describeForeignFile(): string
    {
        $linkTarget = @is_link($this->path) && function_exists('readlink') ? @readlink($this->path) : false;
        return "$this->path is another drop-in"
            . ($this->name === null ? '' : ", \"$this->name\"")
            . ($linkTarget === false ? '.' : " (a symbolic link to $linkTarget).");
    }

    /** @return array{state: string, path: string, name: ?string} */
    public function jsonSerialize(): array
    {
        return ['state' => $this->state->value, 'path' => $this->path, 'name' => $this->name];
    }

    /** Returns the Plugin Name header in $contents, or null. get_file_data() would need a later stage of WordPress. */
    private static function parsePluginName(string $contents): ?string
    {
        $header = strtr(substr($contents, 0, self::HEADER_LENGTH), "\r", "\n");
        preg_match('~^(?:[ \t]*<\?php)?[ \t/*#@]*Plugin Name:(.*?)(?:\*/|\?>|$)~mi', $header, $match);
        return trim($match[1] ?? '') ?: null;
    }
}
