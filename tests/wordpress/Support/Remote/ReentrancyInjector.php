<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support\Remote;

use Fiber;
use FiberError;
use mysqli;
use Random\Engine\Mt19937;
use Random\Randomizer;
use WP_Query;

/**
 * Reads meta while signal handlers, destructors, error handlers, filters, __wakeup() and fibers re-enter the extension.
 *
 * Only the key "count" is written, so every other key has a single correct value in any interleaving.
 */
final class ReentrancyInjector
{
    private const KEYS = ['text', 'list', 'object', 'broken', 'none'];

    /** @var array<string, array<string, true>> the distinct serialized results of each read, by "id key" */
    private static array $results = [];

    /** @var array<string, int> the number of injections from each source, and of executions of each action */
    private static array $eventCounts = [];

    /** @var list<int> */
    private static array $ids;

    private static Randomizer $random;
    private static mysqli $secondConnection;
    private static int $remainingInjections = 0;
    private static int $unserializeCount = 0;

    public ?self $cycle = null;

    public function __wakeup(): void
    {
        self::injectAction('wakeup');
    }

    public function __destruct()
    {
        self::injectAction($this->cycle === null ? 'destructor' : 'collector');
    }

    /**
     * Runs $roundCount rounds of random actions on the posts $ids. Returns the distinct results of each read, the ids
     * that were stale after a round, and the event counts.
     *
     * @param list<int> $ids
     * @return array{results: array<string, array<string, true>>, stale: list<int>, event_counts: array<string, int>}
     */
    public static function runRounds(array $ids, int $seed, int $roundCount): array
    {
        self::$ids = $ids;
        self::$random = new Randomizer(new Mt19937($seed));
        self::$secondConnection = WorkerHelpers::connectMysqli();
        self::installHandlers();
        for ($round = 0, $staleIds = []; $round < $roundCount; $round++) {
            self::$remainingInjections = 12;
            self::interleaveFibers(
                [
                    new Fiber(self::runFiberBody(...)),
                    new Fiber(self::runFiberBody(...)),
                    new Fiber(self::runFiberBody(...)),
                ],
            );
            self::$remainingInjections = 0;
            array_push($staleIds, ...self::findStalePosts());
        }
        foreach ($ids as $id) {
            array_map(static fn (string $key) => self::recordRead($id, $key), self::KEYS);
        }
        ksort(self::$results);
        return ['results' => self::$results, 'stale' => $staleIds, 'event_counts' => self::$eventCounts];
    }

    private static function installHandlers(): void
    {
        pcntl_async_signals(true);
        pcntl_signal(SIGUSR1, static fn () => self::injectAction('signal'));
        set_error_handler(static function (): bool {
            self::injectAction('error');
            return true;
        });
        add_filter('query', static function (string $sql): string {
            self::injectAction('filter');
            return $sql;
        });
        add_filter('default_post_metadata', static function (mixed $value): mixed {
            self::injectAction('filter');
            return $value;
        });
        define('SAVEQUERIES', true);
        add_filter('log_query_custom_data', static function (array $data): array {
            self::injectAction('result');
            return $data;
        });
    }

    /** @param list<Fiber> $fibers */
    private static function interleaveFibers(array $fibers): void
    {
        global $wp_filter;
        $idleHooks = array_intersect_key($wp_filter, ['query' => 0, 'default_post_metadata' => 0]);
        while ($fibers !== []) {
            // WP_Hook keeps a stack, which fibers would unwind out of order.
            $wp_filter = array_map(static fn (object $hook): object => clone $hook, $idleHooks) + $wp_filter;
            $index = self::$random->pickArrayKeys($fibers, 1)[0];
            $fibers[$index]->isStarted() ? $fibers[$index]->resume() : $fibers[$index]->start();
            // Destroying a suspended fiber unwinds its stack from the suspension point.
            if ($fibers[$index]->isTerminated() || self::$random->getInt(0, 9) === 0) {
                unset($fibers[$index]);
            }
        }
        $wp_filter = $idleHooks + $wp_filter;
    }

    private static function runFiberBody(): void
    {
        self::performAction(self::pickRandom(['read', 'write', 'flush', 'raw write', 'cache set', 'prime']));
        if (self::$random->getInt(0, 5) === 0) {
            self::prepareGarbageCollection();
        }
        self::performAction(self::pickRandom(['read', 'read', 'flush', 'raw write', 'query']));
    }

    /** Creates a garbage cycle with a destructor, and fills the root buffer to just below the collector's threshold. */
    private static function prepareGarbageCollection(): void
    {
        $garbage = new self();
        $garbage->cycle = $garbage;
        unset($garbage);
        $status = gc_status();
        for (
            $remainingCount = $status['threshold'] - $status['roots'] - self::$random->getInt(2, 8);
            $remainingCount > 0;
            $remainingCount--
        ) {
            $filler = (object) [];
            $filler->cycle = $filler;
        }
    }

    private static function injectAction(string $source): void
    {
        if (self::$remainingInjections <= 0 || self::$random->getInt(0, 2) === 0) {
            return;
        }
        self::$remainingInjections--;
        self::$eventCounts[$source] = (self::$eventCounts[$source] ?? 0) + 1;
        // Stock also fails if $wpdb is re-entered while it holds another statement's result.
        $classes = array_column(debug_backtrace(DEBUG_BACKTRACE_IGNORE_ARGS), 'class');
        $isWpdbBusy = $source !== 'filter' && in_array('wpdb', $classes, true);
        $actions = ['read', 'write', 'prime', 'query', 'cache set', 'close', 'suspend', 'suspend'];
        self::performAction(
            self::pickRandom(['flush', 'delete', 'raw write', 'raise', ...($isWpdbBusy ? [] : $actions)]),
        );
    }

    private static function performAction(string $action): void
    {
        $id = self::pickRandom(self::$ids);
        $number = self::$random->getInt(1, 1_000_000);
        $update = "UPDATE wp_postmeta SET meta_value = $number WHERE post_id = $id AND meta_key = 'count'";
        self::$eventCounts[$action] = (self::$eventCounts[$action] ?? 0) + 1;
        match ($action) {
            'read' => self::recordRead($id, self::pickRandom(self::KEYS)),
            'write' => update_post_meta($id, 'count', $number),
            'raw write' => self::$secondConnection->query($update),
            'prime' => update_meta_cache('post', self::$ids),
            'flush' => wp_cache_flush(),
            'delete' => wp_cache_delete($id, 'post_meta'),
            'cache set' => wp_cache_set(PHP_INT_MAX - $number % 3, ['injected' => [new self()]], 'post_meta'),
            'query' => new WP_Query(['meta_key' => 'count', 'fields' => 'ids', 'cache_results' => false]),
            'close' => $GLOBALS['wpdb']->close() && $GLOBALS['wpdb']->db_connect(),
            'raise' => posix_kill(getmypid(), SIGUSR1),
            'suspend' => self::suspendFiber(),
        };
    }

    private static function suspendFiber(): void
    {
        // PHP crashes, without the extension too, if two fibers leave unserialize() out of order.
        $callers = array_column(debug_backtrace(DEBUG_BACKTRACE_IGNORE_ARGS), 'function');
        $isInUnserialize = in_array('unserialize', $callers, true);
        self::$unserializeCount += (int) $isInUnserialize;
        try {
            $isInUnserialize && self::$unserializeCount > 1 ? self::$eventCounts['suspend']-- : Fiber::suspend();
        } catch (FiberError) {
            self::$eventCounts['suspend']--; // PHP forbids a fiber switch here.
        } finally {
            self::$unserializeCount -= (int) $isInUnserialize;
        }
    }

    private static function recordRead(int $id, string $key): void
    {
        $result = [get_post_meta($id, $key, true), get_post_meta($id, $key), metadata_exists('post', $id, $key)];
        self::$results["$id $key"][serialize($result)] = true;
    }

    /** @return list<int> */
    private static function findStalePosts(): array
    {
        wp_cache_flush();
        $statement = self::$secondConnection->prepare(
            "SELECT meta_value FROM wp_postmeta WHERE post_id = ? AND meta_key = 'count'",
        );
        return array_values(array_filter(self::$ids, static fn (int $id): bool => $statement->execute([$id])
            && $statement->get_result()->fetch_column() !== get_post_meta($id, 'count', true)));
    }

    /** @param list<mixed> $choices */
    private static function pickRandom(array $choices): mixed
    {
        return $choices[self::$random->getInt(0, count($choices) - 1)];
    }
}
