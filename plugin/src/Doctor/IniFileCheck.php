<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Host\Sapi;
use Shadowmeta\Host\Segments;
use Shadowmeta\Host\Settings;
use Shadowmeta\Host\System;
use Shadowmeta\Launch\Interpreter;

/** Checks that every PHP that may write to the site loads the extension and uses the same shm_path and shm_size. */
final class IniFileCheck implements Check
{
    public function runCheck(array $status): iterable
    {
        $findings = [...$this->checkCurrentPhp()];
        $sapis = Sapi::findInstalled();
        foreach ($sapis as $sapi) {
            array_push($findings, ...$this->checkSapi($sapi));
        }
        $directories = implode(', ', array_column($sapis, 'directory'));
        return $findings ?: [Finding::createOk('ini', $sapis === []
            ? 'This PHP (' . PHP_SAPI . ') loads the extension. No ini files of other PHPs could be compared.'
            : "The extension is loaded with one shm_path in $directories.")];
    }

    /** @return iterable<Finding> */
    private function checkCurrentPhp(): iterable
    {
        if (Interpreter::getAddedModule() !== null) {
            yield Finding::createProblem(
                'ini',
                'Command-line PHP does not load the extension, so WP-CLI and cron are external writers.',
                'Add extension=' . Interpreter::getAddedModule() . ' to ' . (System::getIniFile() ?? 'php.ini') . '.',
            );
        }
        if (Interpreter::getReplacedSize() !== null) {
            yield Finding::createWarning(
                'ini',
                'Command-line PHP has shm_size=' . Interpreter::getReplacedSize() . ', but the segment has '
                    . ((int) ini_get('shadowmeta.shm_size') >> 20) . 'M. Only one size can be in force.',
                'Give every PHP of one system user the same shadowmeta.shm_size, and reload PHP-FPM.',
            );
        }
    }

    /** @return iterable<Finding> */
    private function checkSapi(Sapi $sapi): iterable
    {
        if (!$sapi->loadsExtension) {
            if (Interpreter::getAddedModule() === null || $sapi->directory !== dirname((string) System::getIniFile())) {
                yield Finding::createWarning(
                    'ini',
                    "$sapi->directory does not load the extension. That PHP is an external writer.",
                    'If it runs this site, add extension=shadowmeta there (Debian: phpenmod shadowmeta).',
                );
            }
            return;
        }
        $resolvePath = static fn (string $path): string => @realpath($path) ?: rtrim($path, '/');
        $paths = $sapi->getSettingValues('shadowmeta.shm_path');
        $differingPaths = array_diff(array_map($resolvePath, $paths), [$resolvePath(Segments::getDirectory())]);
        if ($differingPaths !== []) {
            $createFinding = count($differingPaths) === count($paths)
                ? Finding::createProblem(...)
                : Finding::createWarning(...);
            yield $createFinding(
                'ini',
                "$sapi->directory has shm_path=" . implode(' and ', $differingPaths) . ', and this PHP has '
                    . Segments::getDirectory()
                    . '. Each is an external writer to the other.',
                'Give every PHP that runs this site the same shadowmeta.shm_path.',
            );
        }
        $sizes = $sapi->getSettingValues('shadowmeta.shm_size');
        $size = Settings::parseShmSize((string) ini_get('shadowmeta.shm_size'));
        if (
            Interpreter::getReplacedSize() === null
            && !in_array($size, array_map(Settings::parseShmSize(...), $sizes), true)
        ) {
            yield Finding::createWarning(
                'ini',
                "$sapi->directory has shm_size=" . implode(' and ', $sizes) . ', and this PHP has '
                    . ini_get('shadowmeta.shm_size') . '. Each change of size empties the segment.',
                'Give every PHP of one system user the same shadowmeta.shm_size.',
            );
        }
    }
}
