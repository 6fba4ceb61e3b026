<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Network;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** For invalid arguments, the functions that the extension hooks raise the same notices as on stock. */
final class InvalidArgumentsTest extends WordPressTestCase
{
    public static function provideInstallations(): array
    {
        return ['a single site' => [false], 'a network' => [true]];
    }

    #[DataProvider('provideInstallations')]
    public function testResultsAndNoticesAreAsOnStock(bool $isNetwork): void
    {
        $this->site = $isNetwork ? Network::getSharedSite($this->environment) : $this->environment->createSite();
        $code = function (): array {
            require_once ABSPATH . 'wp-admin/includes/plugin.php';
            $notices = [];
            add_action('doing_it_wrong_run', function ($function) use (&$notices) {
                $notices[] = $function;
            });
            $calls = [
                'update_option' => fn ($argument) => [update_option($argument, 1), delete_option($argument)],
                'add_option' => fn ($argument) => [add_option($argument, 1), delete_option($argument)],
                'update_site_option' => fn ($argument) => [
                    update_site_option($argument, 1),
                    delete_site_option($argument),
                ],
                'add_site_option' => fn ($argument) => [add_site_option($argument, 1), delete_site_option($argument)],
                'set_transient' => fn ($argument) => [set_transient($argument, 1), delete_transient($argument)],
                'update_post_meta' => fn ($argument) => update_post_meta($argument, $argument, 1),
                'wp_update_post' => fn ($argument) => wp_update_post(['ID' => $argument]),
                'wp_trash_post' => fn ($argument) => wp_trash_post($argument),
                'wp_update_user' => fn ($argument) => is_wp_error(wp_update_user(['ID' => $argument])),
                'wp_update_term' => fn ($argument) => is_wp_error(wp_update_term($argument, 'category')),
                'wp_update_comment' => fn ($argument) => wp_update_comment(['comment_ID' => $argument]),
                'wp_unschedule_hook' => fn ($argument) => wp_unschedule_hook($argument),
                'wp_cache_get_multiple' => fn ($argument) => wp_cache_get_multiple([$argument], 'post_meta'),
                'wp_cache_delete_multiple' => fn ($argument) => wp_cache_delete_multiple([$argument], 'post_meta'),
                'wp_cache_set_multiple' => fn ($argument) => wp_cache_set_multiple([$argument => 1], 'post_meta'),
                'wp_cache_delete' => fn ($argument) => wp_cache_delete($argument, 'options'),
            ];
            $outcomes = [];
            foreach ($calls as $name => $call) {
                foreach (['', ' ', "\t\n", "\0", "\f", "\f\0odd", '0', ' 0 ', 0, null, false, []] as $argument) {
                    $notices = [];
                    $outcomes[$name][json_encode($argument)] = [
                        WorkerHelpers::captureOutcome(fn () => $call($argument)),
                        $notices,
                    ];
                }
            }
            return $outcomes;
        };
        $this->evaluateInRequest(fn () => null);

        $response = $this->runRequest($code);

        self::assertSame($this->evaluateInRequest($code, $this->getStockPhp()), $response->getValue());
        self::assertGreaterThan(0, $response->status['request']['results']['hits']);
    }
}
