<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Cache\NumberFormatter;
use Shadowmeta\Host\MountLocation;
use Shadowmeta\Host\Segments;
use Shadowmeta\Host\Settings;
use Shadowmeta\Host\System;
use Shadowmeta\Host\SystemUser;
use Shadowmeta\Host\WebProcess;

/** Checks that shadowmeta.shm_path is in memory, has free space, is shared by all processes and is not purged. */
final class ShmDirectoryCheck implements Check
{
    private const DOCKER_DEFAULT_BYTES = 64 << 20;
    private const MIN_LOGIN_UID = 1000;
    private const DEDICATED_DIRECTORY_ADVICE =
        'Use a directory such as /run/shadowmeta (tmpfiles.d: d /run/shadowmeta 1777 root root -).';

    /** @param string $root the directory that contains /etc and /run */
    public function __construct(private readonly string $root = '')
    {
    }

    public function runCheck(array $status): iterable
    {
        $directory = Segments::getDirectory();
        if (!@is_dir($directory)) {
            return [];
        }
        $findings = [
            ...$this->checkFileSystem($directory, $status['reason'] === 'no_space'),
            ...$this->checkSharing($directory),
            ...$this->checkRemoveIpc($directory, array_keys(Segments::getSizesByUser())),
        ];
        $freeBytes = System::getFreeBytes($directory);
        $spaceDescription = $freeBytes === null
            ? 'exists. PHP cannot read its free space'
            : 'has ' . NumberFormatter::formatBytes($freeBytes) . ' free';
        $size = $status['memory_size'];
        $sizeNote = $size > 0 && $size < Settings::MAX_AUTO_SIZE_BYTES && Settings::isAuto(self::getSizeSetting())
            ? ' The cache took the ' . NumberFormatter::formatBytes($size) . ' that fitted.'
            : '';
        return $findings ?: [Finding::createOk('folder', "$directory $spaceDescription.$sizeNote")];
    }

    /**
     * Warns if systemd's RemoveIPC would delete files from $directory when their owner logs out.
     *
     * @param list<int> $userIds the users who own files in $directory
     * @return iterable<Finding>
     */
    public function checkRemoveIpc(string $directory, array $userIds): iterable
    {
        $userIds = array_filter($userIds, static fn (int $id): bool => $id >= self::MIN_LOGIN_UID && $id < 65534);
        if (
            $userIds === []
            || !str_starts_with("$directory/", '/dev/shm/')
            || !@is_dir("$this->root/run/systemd/system")
        ) {
            return;
        }
        $configFile = "$this->root/etc/systemd/logind.conf";
        $readFile = static fn (string $file): string => (string) @file_get_contents($file);
        $text = implode("\n", array_map($readFile, [$configFile, ...System::expandGlob("$configFile.d/*.conf")]));
        preg_match_all('/^\h*RemoveIPC\h*=\h*(\w+)/m', $text, $values);
        if (filter_var(array_pop($values[1]) ?? 'yes', FILTER_VALIDATE_BOOL)) {
            $names = implode(', ', array_map(static fn (int $id): string => SystemUser::fromId($id)->name, $userIds));
            yield Finding::createWarning(
                'folder',
                "systemd's RemoveIPC deletes the files of $names from /dev/shm at logout, which empties the cache.",
                'Set RemoveIPC=no in /etc/systemd/logind.conf. Or: ' . lcfirst(self::DEDICATED_DIRECTORY_ADVICE),
            );
        }
    }

    private static function getSizeSetting(): string
    {
        return (string) ini_get('shadowmeta.shm_size');
    }

    /** @return iterable<Finding> */
    private function checkFileSystem(string $directory, bool $isOutOfSpace): iterable
    {
        [$totalBytes, $freeBytes] = [System::getTotalBytes($directory), System::getFreeBytes($directory)];
        if ($isOutOfSpace && $totalBytes !== null && $freeBytes !== null) {
            $size = (int) Settings::parseShmSize(self::getSizeSetting());
            $isAuto = Settings::isAuto(self::getSizeSetting());
            $dockerNote = $totalBytes === self::DOCKER_DEFAULT_BYTES ? ", which is Docker's default" : '';
            $requiredSize = strtolower(
                NumberFormatter::formatShmSize(max(2 * $size, $totalBytes - $freeBytes + $size * 1.25)),
            );
            yield Finding::createProblem(
                'folder',
                ($isAuto ? 'No segment fits' : 'A segment of ' . NumberFormatter::formatBytes($size) . ' does not fit')
                    . " beside the space reserved for other users. $directory has "
                    . NumberFormatter::formatBytes($freeBytes)
                    . ' free of ' . NumberFormatter::formatBytes($totalBytes) . "$dockerNote.",
                ($dockerNote === ''
                    ? "Enlarge it to $requiredSize or more"
                    : "Start the container with --shm-size=$requiredSize")
                    . ($isAuto ? '.' : ', or set shadowmeta.shm_size=auto.'),
            );
        }
        $type = MountLocation::fromPath($directory)?->fileSystem;
        if ($type !== null && !in_array($type, ['tmpfs', 'ramfs'], true)) {
            yield Finding::createWarning(
                'folder',
                "$directory is on $type, so the kernel keeps writing the cache, with users' sessions in it, to disk.",
                'Use a directory on tmpfs, such as /dev/shm.',
            );
        }
    }

    /** @return iterable<Finding> */
    private function checkSharing(string $directory): iterable
    {
        $localLocation = MountLocation::fromPath($directory);
        $userId = SystemUser::getCurrent()->id;
        foreach ($localLocation === null ? [] : WebProcess::findAll() as $process) {
            $processLocation = $process->userId === $userId ? MountLocation::fromPath($directory, $process->pid) : null;
            if ($processLocation !== null && $processLocation->identity !== $localLocation?->identity) {
                yield Finding::createWarning(
                    'folder',
                    "$process->name (process $process->pid) has a $directory of its own, through a container "
                        . "or systemd's PrivateTmp, PrivateDevices or TemporaryFileSystem. "
                        . 'It does not see writes made here.',
                    'If it serves this site, both need the same directory. ' . self::DEDICATED_DIRECTORY_ADVICE,
                );
                return;
            }
        }
        if (preg_match('~^(/var)?/tmp/~', "$directory/") === 1 && @is_dir("$this->root/run/systemd/system")) {
            yield Finding::createWarning(
                'folder',
                "A service with systemd's PrivateTmp sees another $directory than cron and WP-CLI do.",
                self::DEDICATED_DIRECTORY_ADVICE,
            );
        }
    }
}
