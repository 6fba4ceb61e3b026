<?php

declare(strict_types=1);

namespace Shadowmeta\ObjectCache;

use Shadowmeta\Console\Failure;
use Shadowmeta\Host\Package;
use Shadowmeta\Host\SystemUser;

/** Installs and removes the drop-in. It needs `$wpdb`, but neither an object cache nor the rest of WordPress. */
final class Installer
{
    private const FILE_MODE = 0644;
    private const WORLD_READABLE = 0004;

    /**
     * Installs or updates the drop-in. A current copy is not rewritten, because a new ctime drops the cached values.
     *
     * @param bool $replacesForeignFile whether to replace another drop-in, instead of throwing Failure
     * @return array{result: 'installed'|'updated'|'replaced'|'unchanged', path: string, backup: ?string}
     */
    public static function enableDropIn(bool $replacesForeignFile): array
    {
        $dropIn = DropIn::inspectFile();
        if ($dropIn->state === DropInState::Current) {
            return ['result' => 'unchanged', 'path' => $dropIn->path, 'backup' => null];
        }
        $isForeign = $dropIn->state === DropInState::Foreign;
        if ($isForeign && !$replacesForeignFile) {
            throw new Failure(
                "{$dropIn->describeForeignFile()} Nothing was changed. "
                    . '`shadowmeta object-cache enable --force` replaces it and retains a backup.',
            );
        }
        OptionRows::requireOptionsTable();
        $temporaryPath = "$dropIn->path." . bin2hex(random_bytes(8)) . '.tmp';
        try {
            self::writeCopy($temporaryPath);
            if ($isForeign) {
                // Deleting them after the rename would let a request read an obsolete transient.
                OptionRows::deleteTransients();
            }
            $backupPath = $isForeign ? self::createBackup($dropIn->path) : null;
            self::moveCopy($temporaryPath, $dropIn->path, $backupPath);
        } finally {
            @unlink($temporaryPath);
        }
        self::invalidateOpcache($dropIn->path);
        OptionRows::deleteOwnerRecord();
        self::requireState(DropInState::Current);
        $result = $isForeign ? 'replaced' : ($dropIn->isShadowmeta() ? 'updated' : 'installed');
        return ['result' => $result, 'path' => $dropIn->path, 'backup' => $backupPath];
    }

    /**
     * Removes the drop-in and the owner record. Throws Failure if the file is another drop-in.
     *
     * @return array{result: 'removed'|'unchanged', path: string, backup: null}
     */
    public static function disableDropIn(): array
    {
        $dropIn = DropIn::inspectFile();
        if ($dropIn->state === DropInState::Foreign) {
            throw new Failure("{$dropIn->describeForeignFile()} Nothing was changed.");
        }
        OptionRows::requireOptionsTable();
        if ($dropIn->isShadowmeta()) {
            // Opcache cannot resolve the path of a deleted file.
            self::invalidateOpcache($dropIn->path);
            if (!@unlink($dropIn->path)) {
                throw self::createFileFailure("delete $dropIn->path");
            }
        }
        OptionRows::deleteOwnerRecord();
        self::requireState(DropInState::Absent);
        $result = $dropIn->isShadowmeta() ? 'removed' : 'unchanged';
        return ['result' => $result, 'path' => $dropIn->path, 'backup' => null];
    }

    /** Writes this package's drop-in to the new file $path, readable by a web server that runs as any user. */
    private static function writeCopy(string $path): void
    {
        $contents = Package::readDropIn();
        if (@file_put_contents($path, $contents) !== strlen($contents)) {
            throw self::createFileFailure('write to ' . dirname($path));
        }
        if (function_exists('chmod')) {
            @chmod($path, self::FILE_MODE);
        }
        clearstatcache();
        if ((fileperms($path) & self::WORLD_READABLE) === 0) {
            throw new Failure('Cannot give a file in ' . dirname($path) . ' the mode 644. Try again with umask 022.');
        }
    }

    /**
     * Gives the file or symbolic link at $path a second name, and returns it. If hard links are unavailable, moves the
     * file instead. The name ends in .php, so that a web server does not send the file's passwords as text.
     */
    private static function createBackup(string $path): string
    {
        $backupPath = dirname($path) . '/object-cache.backup-' . gmdate('Ymd-His-') . bin2hex(random_bytes(3)) . '.php';
        if (!(function_exists('link') && @link($path, $backupPath)) && !@rename($path, $backupPath)) {
            throw self::createFileFailure("back up $path");
        }
        return $backupPath;
    }

    /** Renames $temporaryPath to $path. If that fails, undoes the createBackup() that returned $backupPath. */
    private static function moveCopy(string $temporaryPath, string $path, ?string $backupPath): void
    {
        if (@rename($temporaryPath, $path)) {
            return;
        }
        $failure = self::createFileFailure("replace $path");
        if ($backupPath !== null) {
            DropIn::inspectFile()->state === DropInState::Absent ? @rename($backupPath, $path) : @unlink($backupPath);
        }
        throw $failure;
    }

    /** Invalidates $path in this process's opcache, which a command line does not share with the web server. */
    private static function invalidateOpcache(string $path): void
    {
        if (function_exists('opcache_invalidate')) {
            // opcache.restrict_api causes a warning.
            @opcache_invalidate($path, true);
        }
    }

    private static function requireState(DropInState $expectedState): void
    {
        $dropIn = DropIn::inspectFile();
        if ($dropIn->state !== $expectedState) {
            throw new Failure(
                "The state of $dropIn->path is \"{$dropIn->state->value}\", not \"$expectedState->value\". "
                    . 'Another process may have changed it.',
            );
        }
    }

    /** Returns the Failure for the file operation $action, with the system's reason from PHP's last warning. */
    private static function createFileFailure(string $action): Failure
    {
        $reason = preg_replace('/^.*: /s', '', error_get_last()['message'] ?? 'unknown error');
        return new Failure(
            'The system user ' . SystemUser::getCurrent()->name . " cannot $action: $reason. "
                . 'Run `shadowmeta object-cache` as a user who can.',
        );
    }
}
