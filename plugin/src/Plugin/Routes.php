<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

use Closure;
use RuntimeException;
use Shadowmeta\Cache\Database;
use Shadowmeta\Cache\Extension;
use Shadowmeta\Cache\Freshness;
use Shadowmeta\Cache\ShadowAdvice;
use Shadowmeta\Cache\SlowQueries;
use Shadowmeta\ObjectCache\Installer;
use Shadowmeta\ObjectCache\Report;
use Shadowmeta\Shadow\Inventory;
use Shadowmeta\Shadow\Migration;
use Shadowmeta\Shadow\Rollback;
use Shadowmeta\Shadow\Verification;
use WP_Error;
use WP_REST_Request;

/**
 * The REST routes of the admin page. Each route acts on the blog that it is addressed to.
 *
 * WordPress checks the nonce: without one, it treats a request with a login cookie as anonymous.
 */
final class Routes
{
    private const STEP_BUDGET_SECONDS = 1.0;

    public function registerRoutes(): void
    {
        $type = ['type' => ['type' => 'string', 'required' => true, 'minLength' => 1, 'maxLength' => 20]];
        $resume = ['resume' => ['type' => 'boolean', 'default' => false]];
        $this->registerRoute('GET', 'status', $this->handleStatus(...));
        $this->registerRoute('GET', 'types', $this->handleTypes(...));
        $this->registerRoute('POST', 'reset', $this->handleReset(...));
        $this->registerRoute('POST', 'flush', $this->handleFlush(...));
        $this->registerRoute(
            'POST',
            'verify',
            $this->handleVerify(...),
            ['cursor' => ['type' => 'string', 'default' => '']],
        );
        $this->registerRoute('POST', 'migrate', $this->handleMigrate(...), $type + $resume);
        $this->registerRoute('POST', 'rollback', $this->handleRollback(...), $type);
        $this->registerRoute('POST', 'object-cache', $this->handleObjectCache(...), [
            'action' => ['type' => 'string', 'required' => true, 'enum' => ['enable', 'disable']],
            'force' => ['type' => 'boolean', 'default' => false],
        ]);
    }

    /** @param array<string, array<string, mixed>> $arguments */
    private function registerRoute(string $method, string $name, Closure $handler, array $arguments = []): void
    {
        register_rest_route('shadowmeta/v1', "/$name", [
            'methods' => $method,
            'args' => $arguments,
            'permission_callback' => static fn (): bool => current_user_can('manage_options'),
            'callback' => static function (WP_REST_Request $request) use ($handler): mixed {
                if (!extension_loaded('shadowmeta')) {
                    $message = __('The shadowmeta PHP extension is not loaded.', 'shadowmeta');
                    return new WP_Error('shadowmeta_missing', $message, ['status' => 503]);
                }
                Extension::excludeFromStatistics();
                try {
                    return $handler($request);
                } catch (RuntimeException $error) {
                    return new WP_Error('shadowmeta_failed', $error->getMessage(), ['status' => 409]);
                }
            },
        ]);
    }

    /** @return array<string, mixed> */
    private function handleStatus(): array
    {
        $status = Extension::getStatus();
        unset($status['request']);
        $freshness = Plugin::canInspectHost() ? Freshness::fromStatus($status) : null;
        return [
            'active' => $status['active'],
            'reason' => $status['reason'],
            'slow_queries' => self::getSlowQueries(),
            'host' => Plugin::canInspectHost() ? $status : null,
            'freshness' => $freshness === null ? null : [
                'codes' => $freshness->formatCodes(),
                'description' => $freshness->describeAll(),
                'remedy' => $freshness->getRemedy(),
            ],
            'history' => Plugin::canInspectHost() ? Extension::getHistory() : null,
            'object_cache' => Plugin::canInspectHost() ? self::describeObjectCache(Report::fromStatus($status)) : null,
        ];
    }

    /** @return array<string, mixed> */
    private static function describeObjectCache(Report $report): array
    {
        return [
            'drop_in' => $report->dropIn->jsonSerialize(),
            'description' => $report->describeState(),
            'remedy' => $report->getRemedy(),
            'groups' => $report->getGroups(),
            'restriction' => self::getDropInRestriction(),
        ];
    }

    /** Returns why the current user may not change object-cache.php, or null if they may. */
    private static function getDropInRestriction(): ?string
    {
        if (is_multisite() && !is_super_admin()) {
            return __('Only a super admin can change the object cache of the network.', 'shadowmeta');
        }
        return wp_is_file_mod_allowed('shadowmeta_object_cache') ? null : __(
            'This site forbids file changes (DISALLOW_FILE_MODS). Use the command `shadowmeta object-cache`.',
            'shadowmeta',
        );
    }

    /** @return array<string, ?string>|WP_Error */
    private function handleObjectCache(WP_REST_Request $request): array|WP_Error
    {
        $restriction = self::getDropInRestriction();
        if ($restriction !== null) {
            return new WP_Error('shadowmeta_forbidden', $restriction, ['status' => 403]);
        }
        return $request['action'] === 'enable'
            ? Installer::enableDropIn($request['force'])
            : Installer::disableDropIn();
    }

    /** @return list<array<string, mixed>> */
    private static function getSlowQueries(): array
    {
        return Plugin::canInspectHost() ? SlowQueries::getAll() : SlowQueries::getForCurrentBlog();
    }

    /** @return list<array<string, mixed>> */
    private function handleTypes(): array
    {
        $advice = ShadowAdvice::findCandidateTypes(self::getSlowQueries());
        return array_map(
            static fn (array $type): array =>
                $type + ['advice' => $type['state'] === 'none' ? $advice[$type['type']] ?? null : null],
            (new Inventory(Database::getWpdb()))->getTypes(),
        );
    }

    /** @return array<string, bool>|WP_Error */
    private function handleReset(): array|WP_Error
    {
        if (!Plugin::canInspectHost()) {
            $message = __('Only the network administrator can reset the statistics of the network.', 'shadowmeta');
            return new WP_Error('shadowmeta_forbidden', $message, ['status' => 403]);
        }
        Extension::resetStatistics();
        return ['reset' => true];
    }

    /** @return array<string, bool> */
    private function handleFlush(): array
    {
        Extension::flushSite();
        return ['flushed' => true];
    }

    /**
     * @return array<string, mixed> the differences found in STEP_BUDGET_SECONDS and the next cursor (null at the end)
     */
    private function handleVerify(WP_REST_Request $request): array
    {
        $verification = new Verification(Database::getWpdb());
        $differences = [];
        $cursor = $request['cursor'];
        $deadline = microtime(true) + self::STEP_BUDGET_SECONDS;
        do {
            [
                'findings' => $findings,
                'next' => $cursor,
            ] = $verification->runStep($cursor, false, Plugin::canInspectHost());
            array_push($differences, ...$findings);
        } while ($cursor !== null && microtime(true) < $deadline);
        return ['differences' => $differences, 'cursor' => $cursor];
    }

    /** @return array<string, mixed> the progress after STEP_BUDGET_SECONDS; the client resumes until `done` */
    private function handleMigrate(WP_REST_Request $request): array
    {
        $migration = new Migration(Database::getWpdb());
        if (!$request['resume']) {
            $migration->beginMigration($request['type']);
        }
        $deadline = microtime(true) + self::STEP_BUDGET_SECONDS;
        do {
            ['done' => $isDone] = $migration->runStep($request['type']);
        } while (!$isDone && microtime(true) < $deadline);
        return $migration->getProgress($request['type']) + ['done' => $isDone];
    }

    /** @return array<string, bool> */
    private function handleRollback(WP_REST_Request $request): array
    {
        (new Rollback(Database::getWpdb()))->rollBackType($request['type']);
        return ['rolled_back' => true];
    }
}
