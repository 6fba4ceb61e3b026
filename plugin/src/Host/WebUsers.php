<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

/** Guesses which system user serves a site. The guess can be wrong on a shared host, so it is used only for advice. */
final class WebUsers
{
    private static bool $isUserExplicit = false;

    /** Records that the system user was chosen explicitly, which suppresses getMismatchWarning(). */
    public static function markUserExplicit(): void
    {
        self::$isUserExplicit = true;
    }

    /** Returns a warning if the current user's segment is probably not the web server's, and null otherwise. */
    public static function getMismatchWarning(): ?string
    {
        $current = SystemUser::getCurrent();
        $users = self::$isUserExplicit ? [] : self::findCandidates(constant('ABSPATH'));
        $otherUsers = array_filter($users, static fn (SystemUser $user): bool => $user->id !== $current->id);
        if ($otherUsers === []) {
            return null;
        }
        $names = array_column($otherUsers, 'name');
        return "This is about the shared memory of $current->name. If the web server runs this site as "
            . implode(' or ', $names) . ", it has memory of its own: then run the command with sudo -u $names[0].";
    }

    /**
     * @return list<SystemUser> the segment owners who may serve $siteDirectory; several if the evidence is ambiguous
     */
    private static function findCandidates(string $siteDirectory): array
    {
        $ids = array_keys(Segments::getSizesByUser());
        if (count($ids) > 1) {
            $ids = array_intersect($ids, array_column(WebProcess::findAll(), 'userId')) ?: $ids;
            $ids = array_diff($ids, [0]) ?: $ids;
            foreach (["$siteDirectory/wp-content/uploads", "$siteDirectory/wp-content"] as $directory) {
                $ids = array_intersect($ids, [System::statFile($directory, true)['uid'] ?? 0]) ?: $ids;
            }
        }
        return array_map(SystemUser::fromId(...), array_values($ids));
    }
}
