<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Error;
use RuntimeException;
use Shadowmeta\Cache\Extension;
use Shadowmeta\Host\System;

/** Checks the installation, for the `doctor` command and for Site Health. */
final class Doctor
{
    /**
     * Runs the standard checks and $extraChecks, and returns their findings.
     *
     * @return list<Finding>
     */
    public static function runChecks(Check ...$extraChecks): array
    {
        if (!extension_loaded('shadowmeta')) {
            $ini = System::getIniFile() ?? 'php.ini';
            $message = 'PHP (' . PHP_SAPI . ') has not loaded the extension.';
            $advice = "Install it, and add extension=shadowmeta to $ini.";
            return [Finding::createProblem('extension', $message, $advice), ...ShadowTriggerCheck::collectFindings()];
        }
        if (!function_exists('shadowmeta_status')) {
            $message = 'disable_functions lists shadowmeta_status(), so nothing can be checked.';
            return [Finding::createProblem('extension', $message, 'Remove the shadowmeta_ functions from that list.')];
        }
        $status = Extension::getStatus();
        $checks = [
            new ExtensionStateCheck(),
            new FastPathCheck(),
            ...$extraChecks,
            new FreshnessCheck(),
            new IniFileCheck(),
            new PostTypeCheck(),
            new ShmDirectoryCheck(),
            new MemoryCheck(),
            new IndirectWriterCheck(),
            new ResultCacheCheck(),
            new ObjectCacheCheck(),
            new MetaQueryCheck(),
            new ShadowTableCheck(),
        ];
        $findings = [];
        foreach ($checks as $check) {
            try {
                foreach ($check->runCheck($status) as $finding) {
                    $findings[] = $finding;
                }
            } catch (RuntimeException $error) {
                $findings[] = Finding::createWarning(
                    'database',
                    $error->getMessage(),
                    'One check was aborted.',
                );
            } catch (Error $error) {
                $function = System::findDisabledFunction($error) ?? throw $error;
                $message = "One check was aborted, because disable_functions lists $function().";
                $findings[] = Finding::createWarning('php', $message, 'The extension itself does not need it.');
            }
        }
        return $findings;
    }
}
