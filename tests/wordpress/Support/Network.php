<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use Shadowmeta\Sandbox\Site;

/** A multisite network that all tests of a run share. */
final class Network
{
    /** The last id is far enough from the others to have a separate probe. */
    public const BLOG_IDS = [1, 2, 3, 40];

    private static ?Site $site = null;

    public static function getSharedSite(TestEnvironment $environment): Site
    {
        return self::$site ??= self::createSite($environment, array_slice(self::BLOG_IDS, 1));
    }

    /**
     * Installs and returns a network that no other test uses.
     *
     * @param list<int> $blogIds the ids of its blogs besides the main one
     */
    public static function createSite(TestEnvironment $environment, array $blogIds): Site
    {
        $singleSite = $environment->createSite();
        $network = $environment->createVariant($singleSite, $singleSite->installNetwork($environment->stockPhp));
        $network->writeFile('wp-content/mu-plugins/visitor.php', '<?php $_SERVER["REMOTE_ADDR"] ??= "127.0.0.1";');
        $environment->pools->stockPool->runRequestOnSite($network, BootMode::WordPress, function () use ($blogIds) {
            foreach ($blogIds as $blogId) {
                $GLOBALS['wpdb']->query("ALTER TABLE wp_blogs AUTO_INCREMENT = $blogId");
                wp_insert_site(['domain' => '127.0.0.1', 'path' => "/$blogId/", 'user_id' => 1]);
            }
        });
        $environment->sandbox->advanceClock(Site::SETTLING_TIME_S);
        return $network;
    }
}
