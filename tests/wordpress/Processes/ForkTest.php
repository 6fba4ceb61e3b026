<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Processes;

use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class ForkTest extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    public function testChildrenReadAndWriteConcurrently(): void
    {
        $ids = array_map(fn (): int => $this->createPost(['n' => '0']), range(1, 4));
        $this->warmPosts($ids);

        $statuses = $this->startWorker()->evaluate(function () use ($ids) {
            global $wpdb;
            update_post_meta($ids[0], 'parent', 'wrote first');
            $wpdb->close();
            foreach ($ids as $id) {
                if (pcntl_fork() === 0) {
                    $wpdb->db_connect();
                    for ($round = 0; $round < 50; $round++) {
                        wp_cache_flush_runtime();
                        update_postmeta_cache($ids);
                        update_post_meta($id, 'n', get_post_meta($id, 'n', true) + 1);
                    }
                    exit(0);
                }
            }
            $statuses = array_map(fn () => pcntl_wait($status) > 0 ? $status : -1, $ids);
            $wpdb->db_connect();
            return $statuses;
        });

        self::assertSame([0, 0, 0, 0], $statuses);
        self::assertSame([['50'], ['50'], ['50'], ['50']], array_column($this->assertFresh($ids)->getValue(), 'n'));
        $this->assertCached($ids);
    }

    public function testAChildsExitDoesNotReleaseItsParentsWriteIntent(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $parent = $this->startWorker($this->php->withModules('ffi'), bootMode: BootMode::Nothing);

        $status = $parent->evaluate(function () use ($id) {
            $isSocket = fn ($link) => str_starts_with((string) @readlink($link), 'socket:');
            $listSockets = fn () => array_filter(glob('/proc/self/fd/*'), $isSocket);
            $existingSockets = $listSockets();
            $GLOBALS['connection'] = WorkerHelpers::connectMysqli();
            $GLOBALS['connection']->query('START TRANSACTION');
            $GLOBALS['connection']->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
            if (pcntl_fork() === 0) {
                // Otherwise PHP would send COM_QUIT on the socket that the child shares with its parent.
                $socket = (int) basename(current(array_diff($listSockets(), $existingSockets)));
                \FFI::cdef('int close(int);')->close($socket);
                exit(0);
            }
            pcntl_wait($status);
            return $status;
        });

        self::assertSame(0, $status);
        self::assertSame(['old', 'old'], [$this->readMetaValue($id, 'a'), $this->readMetaValue($id, 'a')]);
        $parent->evaluate(fn () => $GLOBALS['connection']->commit());
        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAChildsTransactionIsTrackedAfterItsParentExits(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $parent = $this->startWorker(bootMode: BootMode::Nothing);
        $this->getExternalConnection()->query("DO GET_LOCK('gate $id', 0)");

        $parent->evaluate(function () use ($id) {
            WorkerHelpers::connectMysqli()->query("UPDATE wp_postmeta SET meta_value = 'old' WHERE post_id = $id");
            [$readEnd, $writeEnd] = stream_socket_pair(STREAM_PF_UNIX, STREAM_SOCK_STREAM, 0);
            if (pcntl_fork() === 0) {
                $connection = WorkerHelpers::connectMysqli();
                $connection->query('START TRANSACTION');
                $connection->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
                fwrite($writeEnd, "written\n");
                $connection->query("DO GET_LOCK('gate $id', 60)");
                $connection->query('COMMIT');
                exit(0);
            }
            fgets($readEnd);
        });
        $parent->finish();
        self::assertSame(['old', 'old'], [$this->readMetaValue($id, 'a'), $this->readMetaValue($id, 'a')]);

        $this->getExternalConnection()->query("DO RELEASE_LOCK('gate $id')");

        self::waitUntil(
            fn (): bool => $this->readMetaValue($id, 'a', $this->getStockPhp()) === 'new',
            'the child has committed',
        );
        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }
}
