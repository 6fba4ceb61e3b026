<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

/** An operating system account. Without PHP's posix extension, only its uid is available. */
final class SystemUser
{
    private function __construct(public readonly int $id, public readonly string $name, public readonly ?int $groupId)
    {
    }

    /** Returns the effective user. Falls back to root, which the launcher restricts most, if it is unknown. */
    public static function getCurrent(): self
    {
        $id = function_exists('posix_geteuid') ? posix_geteuid() : System::statFile('/proc/self', true)['uid'] ?? null;
        return self::fromId($id ?? self::getNewFileOwner() ?? 0);
    }

    public static function fromId(int $id): self
    {
        $account = function_exists('posix_getpwuid') ? posix_getpwuid($id) : false;
        return $account === false
            ? new self($id, $id === 0 ? 'root' : "#$id", null)
            : new self($id, $account['name'], $account['gid']);
    }

    /** Looks up $name, which is a user name or a uid with an optional "#". Returns null for an unknown name. */
    public static function fromName(string $name): ?self
    {
        if (preg_match('/^#?(\d+)$/D', $name, $match) === 1) {
            return self::fromId((int) $match[1]);
        }
        if ($name === 'root') {
            return self::fromId(0);
        }
        $account = function_exists('posix_getpwnam') ? posix_getpwnam($name) : false;
        return $account === false ? null : self::fromId($account['uid']);
    }

    private static function getNewFileOwner(): ?int
    {
        $file = function_exists('tmpfile') && function_exists('fstat') ? @tmpfile() : false;
        return ($file === false ? [] : fstat($file))['uid'] ?? null;
    }
}
