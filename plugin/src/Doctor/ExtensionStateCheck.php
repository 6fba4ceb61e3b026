<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Host\Package;

/** Checks that the extension is active for this site, has this package's version, and that any follower is current. */
final class ExtensionStateCheck implements Check
{
    public const ADVICE = [
        'disabled' => 'Set shadowmeta.enabled=1.',
        'no_mysqlnd' => 'Use a PHP whose mysqli is built on mysqlnd.',
        'unknown_database' => 'Look for a db.php drop-in or a plugin that replaces $wpdb or changes its session.',
        'transaction' => 'Look for a plugin that turns autocommit off, or opens a transaction as WordPress loads.',
        'bad_path' => 'Create the directory with mode 1777, or correct shadowmeta.shm_path.',
        'no_space' => 'Enlarge the file system of shadowmeta.shm_path, or lower shadowmeta.shm_size.',
        'unsafe_segment' => 'Remove that file.',
        'unheard_writer' => 'Give every PHP user the space and permission to create files in shadowmeta.shm_path.',
        'proxy' => 'Have the proxy send all statements to the primary, and set shadowmeta.trust_proxy=1.',
        'no_follower' => 'Start `shadowmeta follow`, or set shadowmeta.require_follower=0.',
    ];

    public function runCheck(array $status): iterable
    {
        yield $status['active']
            ? Finding::createOk('extension', "Version $status[version] is serving this site.")
            : Finding::createProblem(
                'extension',
                "Not active ($status[reason]): $status[detail].",
                self::ADVICE[$status['reason']] ?? 'This usually resolves within a second. Try again.',
            );
        if ($status['version'] !== Package::VERSION) {
            yield Finding::createWarning(
                'version',
                "The extension is version $status[version], and this program " . Package::VERSION . '.',
                'Reload PHP-FPM after an upgrade, and update a copied plugin.',
            );
        }
        $follower = $status['follower'];
        if ($follower !== null) {
            yield $follower['state'] === 'current'
                ? Finding::createOk('follower', 'The follower is up to date.')
                : Finding::createWarning('follower', "The follower is $follower[state].", 'Check its log.');
        }
    }
}
