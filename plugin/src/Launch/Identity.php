<?php

declare(strict_types=1);

namespace Shadowmeta\Launch;

use Shadowmeta\Console\Failure;
use Shadowmeta\Console\Output;
use Shadowmeta\Console\UsageError;
use Shadowmeta\Host\Package;
use Shadowmeta\Host\SiteOwners;
use Shadowmeta\Host\System;
use Shadowmeta\Host\SystemUser;
use Shadowmeta\Host\WebUsers;

/**
 * The system user that runs the site's code. Root switches to the sole owner of the site's files, and needs --as if
 * there is none. Owning a segment or a web server process is no evidence: that may be another tenant.
 */
final class Identity
{
    private const USER_VARIABLE = 'SHADOWMETA_AS';

    private function __construct(public readonly SystemUser $user, private readonly bool $isExplicit)
    {
    }

    /**
     * Chooses the user $name, or if it is null, the current user. For root, a null $name falls back to SHADOWMETA_AS
     * and then to the owner of $siteDirectory.
     */
    public static function chooseUser(?string $name, string $siteDirectory): self
    {
        $current = SystemUser::getCurrent();
        $name ??= $current->id === 0 ? System::getEnvironmentVariable(self::USER_VARIABLE) : null;
        if ($name !== null) {
            $user = SystemUser::fromName($name) ?? throw new UsageError("There is no system user \"$name\".");
            return new self($user, true);
        }
        return new self($current->id === 0 ? self::findSiteOwner($siteDirectory) : $current, false);
    }

    /** Switches this process to the chosen user, if that is not the current one. Throws Failure if it cannot. */
    public function switchUser(): void
    {
        if ($this->isExplicit) {
            WebUsers::markUserExplicit();
        }
        if ($this->user->id === SystemUser::getCurrent()->id) {
            return;
        }
        self::setProcessUser($this->user);
        if (!$this->isExplicit) {
            (new Output())->printNote("Acting as {$this->user->name}, who owns the site's files. --as names another.");
        }
    }

    private static function findSiteOwner(string $siteDirectory): SystemUser
    {
        $owners = SiteOwners::findOwners($siteDirectory);
        if ($owners !== null && count($owners) === 1) {
            return $owners[0];
        }
        $names = implode(' and ', array_column($owners ?? [], 'name')) ?: 'root';
        throw new UsageError(
            ($owners === null
                ? "PHP cannot determine who owns $siteDirectory."
                : "The files in $siteDirectory belong to $names.")
                . ' Name the user that the web server runs this site as, with --as=USER.'
                . " --as=root runs the site's plugins as root.",
        );
    }

    private static function setProcessUser(SystemUser $user): void
    {
        $remedy = "Try: sudo -u '$user->name' shadowmeta ...";
        if (SystemUser::getCurrent()->id !== 0) {
            throw new Failure("Only root can act as another user. $remedy");
        }
        // $user may lack permission to read this program's files.
        Package::loadClasses();
        Package::readDropIn();
        $hasSwitched = $user->groupId !== null
            && function_exists('posix_initgroups') && posix_initgroups($user->name, $user->groupId)
            && function_exists('posix_setgid') && posix_setgid($user->groupId)
            && function_exists('posix_setuid') && posix_setuid($user->id);
        if (!$hasSwitched) {
            throw new Failure("Cannot become $user->name. $remedy");
        }
    }
}
