<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Closure;
use PDO;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use wpdb;

/** Tests every client API that can send a statement. Each closure sets the only meta value of a post to "new". */
final class ClientsTest extends WordPressTestCase
{
    private const UPDATE = "UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = ";

    public static function provideClients(): array
    {
        $update = self::UPDATE;
        $drainResults = function ($connection) {
            do {
                $connection->store_result();
            } while ($connection->more_results() && $connection->next_result());
        };
        return array_map(static fn (Closure $write): array => [$write], [
            'mysqli::query' => fn ($id) => WorkerHelpers::connectMysqli()->query("$update $id"),
            'mysqli::real_query over TCP'
                => fn ($id) => WorkerHelpers::connectMysqli(host: '127.0.0.1')->real_query("$update $id"),
            'mysqli, persistent' => fn ($id) => WorkerHelpers::connectMysqli(host: 'p:localhost')->query("$update $id"),
            'mysqli::execute_query' => fn ($id) => WorkerHelpers::connectMysqli()->execute_query("$update ?", [$id]),
            'mysqli, prepared and rebound' => function ($id) use ($update) {
                $connection = WorkerHelpers::connectMysqli();
                $statement = $connection->prepare("$update ?");
                $statement->bind_param('i', $boundId);
                foreach ([999_999_999, $id] as $boundId) {
                    $statement->execute();
                }
            },
            'mysqli, an id bound as a float' => function ($id) use ($update) {
                $connection = WorkerHelpers::connectMysqli();
                $statement = $connection->prepare("$update ?");
                $statement->bind_param('d', $id);
                $statement->execute();
            },
            'mysqli, an id sent as long data' => function ($id) use ($update) {
                $connection = WorkerHelpers::connectMysqli();
                $statement = $connection->prepare("$update ?");
                $statement->bind_param('b', $unused);
                $statement->send_long_data(0, "$id");
                $statement->execute();
            },
            'mysqli, prepared before a change of database' => function ($id) use ($update) {
                $connection = WorkerHelpers::connectMysqli();
                $statement = $connection->prepare("$update ?");
                $connection->select_db('mysql');
                $statement->execute([$id]);
            },
            'mysqli::select_db' => function ($id) use ($update) {
                $connection = WorkerHelpers::connectMysqli(selectsDatabase: false);
                $connection->select_db(WorkerHelpers::$database['name']);
                $connection->query("$update $id");
            },
            'mysqli::change_user' => function ($id) use ($update) {
                $connection = WorkerHelpers::connectMysqli(selectsDatabase: false);
                ['user' => $user, 'password' => $password, 'name' => $name] = WorkerHelpers::$database;
                $connection->change_user($user, $password, $name);
                $connection->query("$update $id");
            },
            'mysqli, an init command' => function ($id) use ($update) {
                [
                    'user' => $user,
                    'password' => $password,
                    'name' => $name,
                    'socket' => $socket,
                ] = WorkerHelpers::$database;
                $connection = mysqli_init();
                $connection->options(MYSQLI_INIT_COMMAND, "$update $id");
                $connection->real_connect('localhost', $user, $password, $name, 0, $socket);
            },
            'mysqli::multi_query' => function ($id) use ($update, $drainResults) {
                $connection = WorkerHelpers::connectMysqli(selectsDatabase: false);
                $connection->multi_query(
                    'SELECT 1; USE ' . WorkerHelpers::$database['name'] . "; $update $id; SELECT ';'",
                );
                $drainResults($connection);
            },
            'mysqli::multi_query that fails after the write' => function ($id) use ($update, $drainResults) {
                $connection = WorkerHelpers::connectMysqli();
                $connection->multi_query("$update $id; nonsense");
                WorkerHelpers::captureOutcome(fn () => $drainResults($connection));
            },
            'mysqli, asynchronous' => function ($id) use ($update) {
                $connection = WorkerHelpers::connectMysqli();
                $connection->query("$update $id", MYSQLI_ASYNC);
                $connection->reap_async_query();
            },
            'PDO::exec' => fn ($id) => WorkerHelpers::connectPdo()->exec("$update $id"),
            'PDO::exec of several statements'
                => fn ($id) => WorkerHelpers::connectPdo()->exec("DO 1; $update $id; DO 2"),
            'PDO, emulated' => fn ($id) => WorkerHelpers::connectPdo()->prepare("$update :id")->execute(['id' => $id]),
            'PDO, prepared' => function ($id) use ($update) {
                WorkerHelpers::connectPdo([PDO::ATTR_EMULATE_PREPARES => false])->prepare("$update ?")->execute([$id]);
            },
        ]);
    }

    #[DataProvider('provideClients')]
    public function testAWriteFromAProcessWithoutWordPressInvalidates(Closure $write): void
    {
        $id = $this->createCachedPost(['a' => 'old']);

        $this->startWorker(bootMode: BootMode::Nothing)->evaluate($write, $id);

        // Some of these writes count as external, so the proof would mask a missing local invalidation.
        self::assertSame(
            'new',
            $this->readMetaValue($id, 'a', $this->makePhpWithSettings(['detect_outside_writes' => 0])),
        );
        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAWriteOnAnyConnectionIsVisibleInTheWritingRequest(): void
    {
        // Some of these writes count as external, so the proof would mask a missing local invalidation.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $writes = array_map(current(...), self::provideClients());
        $ids = array_map(fn (): int => $this->createPost(['a' => 'old']), $writes);
        $this->warmPosts(array_values($ids));
        $writer = $this->startWorker();

        foreach ($writes as $client => $write) {
            $id = $ids[$client];
            $read = fn () => get_post_meta($id, 'a', true);
            $before = $writer->evaluate(fn () => [$read(), $write($id)][0]);
            self::flushUnlessNative($writer);
            self::assertSame(['old', 'new'], [$before, $writer->evaluate($read)], $client);
        }
    }

    public function testAPreparedWriteInvalidatesNoOtherPost(): void
    {
        [$id, $unrelatedId] = [$this->createCachedPost(['a' => 'old']), $this->createCachedPost(['a' => 'old'])];

        $this->startWorker(bootMode: BootMode::Nothing)->evaluate(
            self::provideClients()['mysqli, prepared and rebound'][0],
            $id,
        );

        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCached([$unrelatedId]);
    }

    public function testAWriteUnderShortInitInvalidates(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);

        $this->startWorker(bootMode: BootMode::ShortInit)->executeSql(self::UPDATE . $id);

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAWriteBeforePluginsLoadInvalidates(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $site = $this->site->createAlias();
        $site->writeFile('wp-content/db.php', '<?php $wpdb = new wpdb(DB_USER, DB_PASSWORD, DB_NAME, DB_HOST);
            $wpdb->query("' . self::UPDATE . $id . '");');

        $this->evaluateInRequest(fn () => null, site: $site);

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public static function provideShutdownPhases(): array
    {
        return [
            'a shutdown function' => [fn ($write) => register_shutdown_function($write)],
            'an output handler' => [
                fn ($write) => register_shutdown_function(fn () => ob_start(fn () => $write() && '')),
            ],
            'a destructor' => [
                function ($write) {
                    $GLOBALS['last'] = new class ($write) {
                        public function __construct(private $write)
                        {
                        }

                        public function __destruct()
                        {
                            ($this->write)();
                        }
                    };
                },
            ],
        ];
    }

    #[DataProvider('provideShutdownPhases')]
    public function testAWriteDuringRequestShutdownInvalidates(Closure $defer): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $sql = self::UPDATE . $id;

        $this->evaluateInRequest(function () use ($defer, $sql) {
            $defer(fn () => WorkerHelpers::connectMysqli()->query($sql));
        });

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testLoadDataInvalidates(): void
    {
        $id = $this->createCachedPost();
        $file = $this->environment->sandbox->createFile('rows.tsv', "$id\ta\tnew\n");
        $this->getExternalConnection()->query('SET GLOBAL local_infile = 1');

        $this->startWorker($this->php->withIni(['mysqli.allow_local_infile' => 1]))
            ->executeSql("LOAD DATA LOCAL INFILE '$file' INTO TABLE wp_postmeta (post_id, meta_key, meta_value)");

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }
}
