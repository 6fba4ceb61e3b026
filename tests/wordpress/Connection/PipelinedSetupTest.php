<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Connection;

use Closure;
use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use wpdb;

/** wpdb::db_connect() sends the commands of stock in fewer round trips, and leaves the same session. */
final class PipelinedSetupTest extends WordPressTestCase
{
    private const ACCOUNT = 'pipelined';

    /** The number of commands in each round trip of the set-up. */
    private const PIPELINED = [3, 2];
    private const SEQUENTIAL = [1, 1, 1, 1, 1];

    /** @var resource|null */
    private $relay = null;

    /** @var array<resource> */
    private array $relayPipes = [];

    private string $relayDirectory;
    private ?DatabaseServer $databaseServer = null;

    protected function tearDown(): void
    {
        parent::tearDown();
        if ($this->relay !== null) {
            array_map(fclose(...), $this->relayPipes);
            proc_close($this->relay);
        }
        $this->databaseServer?->stop();
    }

    /**
     * Replaces $this->site with one that has $constants and connects through a relay with $options. Then runs a
     * request, which fetches the server's properties.
     */
    private function connectThroughRelay(array $constants = [], string $options = '', string $hostPrefix = ''): void
    {
        $this->site->server->addAccount(self::ACCOUNT, $this->site->database);
        $this->relayDirectory = $this->environment->sandbox->createDirectory('relay');
        $this->setRelayOptions($options);
        $script = __DIR__ . '/files/recording-relay.php';
        $this->relay = proc_open(
            [PHP_BINARY, '-n', $script, $this->site->server->socket, $this->relayDirectory],
            [['pipe', 'r'], ['pipe', 'w']],
            $this->relayPipes,
        );
        $this->site = $this->site->createAlias($constants + [
            'DB_HOST' => $hostPrefix . trim(fgets($this->relayPipes[1])),
            'DB_USER' => self::ACCOUNT,
            'DB_PASSWORD' => self::ACCOUNT,
        ]);
        $this->runRequest(fn () => get_user_meta(1));
    }

    private function setRelayOptions(string $options): void
    {
        file_put_contents("$this->relayDirectory/options", $options);
    }

    /**
     * Runs $code in a request, and returns its value and the round trips of the request's last set-up.
     *
     * @return array{mixed, list<list<string>>} each round trip has its commands, which start with their type's byte
     */
    private function recordSetup(Closure $code, ?Php $php = null): array
    {
        file_put_contents("$this->relayDirectory/writes", '');
        $value = $this->evaluateInRequest($code, $php, bootMode: BootMode::ShortInit);
        $roundTrips = [];
        $isInSetup = false;
        foreach (file("$this->relayDirectory/writes", FILE_IGNORE_NEW_LINES) as $line) {
            $commands = [];
            for ($bytes = hex2bin($line); strlen($bytes) > 4; $bytes = substr($bytes, 4 + strlen(end($commands)))) {
                $commands[] = substr($bytes, 4, unpack('V', $bytes)[1] & 0xffffff);
            }
            if (preg_match('/^\x03SET NAMES \w+$/', $commands[0])) {
                [$roundTrips, $isInSetup] = [[], true];
            }
            if ($isInSetup) {
                $roundTrips[] = $commands;
                $isInSetup = !str_starts_with(end($commands), "\x02");
            }
        }
        return [$value, $roundTrips];
    }

    /** Returns a closure that reads the state of the connection of a wpdb, by default the global one. */
    private static function createSessionReader(): Closure
    {
        return function (?wpdb $database = null): array {
            $database ??= $GLOBALS['wpdb'];
            $handle = $database->dbh;
            $state = [$database->ready, $handle->errno, $handle->error, $handle->warning_count, $handle->affected_rows];
            $state[] = [$handle->character_set_name(), $handle->real_escape_string("'\\")];
            $select = 'SELECT @@sql_mode, @@character_set_client, @@collation_connection, DATABASE(), FOUND_ROWS()';
            foreach (['SHOW WARNINGS', $select] as $sql) {
                $result = $handle->query($sql);
                $state[] = $result ? $result->fetch_all() : $handle->errno;
            }
            return $state;
        };
    }

    /**
     * Asserts that $code returns the value of stock, and that its last set-up sends the commands of stock in round
     * trips of $expectedCommandCounts. Returns the value.
     */
    private function assertSetupMatchesStock(
        array $expectedCommandCounts,
        ?Closure $code = null,
        ?Php $php = null,
    ): mixed {
        $code ??= self::createSessionReader();
        [$stockValue, $stockRoundTrips] = $this->recordSetup($code, $this->getStockPhp());
        [$value, $roundTrips] = $this->recordSetup($code, $php);

        self::assertSame($stockValue, $value);
        self::assertSame(array_merge(...$stockRoundTrips), array_merge(...$roundTrips));
        self::assertCount(array_sum($expectedCommandCounts), $stockRoundTrips);
        self::assertSame($expectedCommandCounts, array_map(count(...), $roundTrips));
        return $value;
    }

    /** Reconnects in a request, and returns how many round trips follow the one that reads sql_mode. */
    private function countFinalRoundTrips(?Php $php = null): int
    {
        $path = "$this->relayDirectory/writes";
        return $this->evaluateInRequest(function () use ($path): int {
            add_filter('incompatible_sql_modes', function (array $modes) use ($path, &$countBefore): array {
                $countBefore = count(file($path));
                return $modes;
            });
            $GLOBALS['wpdb']->db_connect();
            return count(file($path)) - $countBefore;
        }, $php, bootMode: BootMode::ShortInit);
    }

    public function testTheSetupTakesTwoRoundTripsAndTheCacheIsServed(): void
    {
        $id = $this->createPostLocally(['a' => '1']);
        $this->connectThroughRelay();

        $this->assertSetupMatchesStock(self::PIPELINED);
        $this->warmPosts([$id]);
    }

    public function testAPersistentConnectionIsPipelinedEachTime(): void
    {
        $this->connectThroughRelay(hostPrefix: 'p:');

        $this->assertSetupMatchesStock(self::PIPELINED);
        $this->assertSetupMatchesStock(self::PIPELINED);
    }

    public function testAReconnectionIsPipelined(): void
    {
        $this->connectThroughRelay();
        $readSession = self::createSessionReader();

        $this->assertSetupMatchesStock(self::PIPELINED, function () use ($readSession): array {
            $GLOBALS['wpdb']->close();
            return [$GLOBALS['wpdb']->check_connection(), $readSession()];
        });
    }

    #[TestWith(["sql_mode = 'NO_BACKSLASH_ESCAPES,STRICT_ALL_TABLES,NO_ZERO_IN_DATE'", [3, 2]])]
    #[TestWith(["sql_mode = ''", [3, 1]])]
    #[TestWith(["init_connect = 'SET NAMES latin1, sql_mode = \"NO_BACKSLASH_ESCAPES\", autocommit = 0'", [3, 2]])]
    public function testAChangedServerSettingAppliesAtOnce(string $assignment, array $expectedCommandCounts): void
    {
        $this->connectThroughRelay();
        $previousSession = $this->assertSetupMatchesStock(self::PIPELINED);
        $server = $this->getExternalConnection();
        $server->query('SET @mode = @@GLOBAL.sql_mode');
        try {
            $server->query("SET GLOBAL $assignment");
            self::assertNotSame($previousSession, $this->assertSetupMatchesStock($expectedCommandCounts));
        } finally {
            $server->query("SET GLOBAL sql_mode = @mode, GLOBAL init_connect = ''");
        }
    }

    public function testTheStatusFlagsFollowAFilteredSqlMode(): void
    {
        $this->connectThroughRelay();
        $readSession = self::createSessionReader();
        $server = $this->getExternalConnection();
        $server->query("SET @mode = @@GLOBAL.sql_mode, GLOBAL sql_mode = 'NO_BACKSLASH_ESCAPES'");
        try {
            $this->assertSetupMatchesStock(self::PIPELINED, function () use ($readSession): array {
                add_filter('incompatible_sql_modes', fn () => ['NO_BACKSLASH_ESCAPES']);
                return [$readSession(), $GLOBALS['wpdb']->db_connect(), $readSession()];
            });
        } finally {
            $server->query('SET GLOBAL sql_mode = @mode');
        }
    }

    #[TestWith([['DB_COLLATE' => 'no_such_collation'], [3, 2]])]
    #[TestWith([['DB_CHARSET' => 'latin1'], [1, 2, 2]])]
    #[TestWith([['DB_CHARSET' => 'ucs2'], [1, 1, 2]])]
    public function testAnotherCharsetOrARejectedOneMatchesStock(array $constants, array $expectedCommandCounts): void
    {
        $this->connectThroughRelay($constants);

        $this->assertSetupMatchesStock($expectedCommandCounts);
    }

    #[TestWith(['DROP DATABASE pipelined', 1049])]
    #[TestWith(['REVOKE ALL ON pipelined.* FROM pipelined', 1044])]
    public function testADatabaseThatCannotBeSelectedIsReportedAsOnStock(string $statement, int $expectedError): void
    {
        $this->connectThroughRelay();
        $server = $this->getExternalConnection();
        $readSession = self::createSessionReader();
        $connect = function () use ($readSession): array {
            $GLOBALS['wpdb'] = null;
            $GLOBALS['wpdb'] = new class (DB_USER, DB_PASSWORD, 'pipelined', DB_HOST) extends \wpdb {
                public function bail($message, $errorCode = '500'): void
                {
                    $this->error = $errorCode;
                }
            };
            return [$GLOBALS['wpdb']->error, $GLOBALS['wpdb']->dbh->errno, $readSession()];
        };
        try {
            $server->query('CREATE DATABASE pipelined');
            $server->query('GRANT ALL ON pipelined.* TO pipelined');
            self::assertSame([null, 0], array_slice($this->assertSetupMatchesStock(self::PIPELINED, $connect), 0, 2));
            $server->query($statement);
            $outcome = $this->assertSetupMatchesStock(self::PIPELINED, $connect);
        } finally {
            $server->query('DROP DATABASE IF EXISTS pipelined');
        }

        self::assertSame(['db_select_fail', $expectedError], array_slice($outcome, 0, 2));
    }

    public function testAnExhaustedQuotaLeavesTheClientCharsetAsOnStock(): void
    {
        $this->connectThroughRelay(options: 'latin1');
        $readSession = self::createSessionReader();
        $reconnect = function () use ($readSession): array {
            $administrator = WorkerHelpers::connectMysqli();
            $administrator->query('ALTER USER pipelined WITH MAX_QUERIES_PER_HOUR 1');
            $GLOBALS['wpdb']->db_connect();
            $GLOBALS['wpdb']->db_connect();
            $session = $readSession();
            $administrator->query('ALTER USER pipelined WITH MAX_QUERIES_PER_HOUR 0');
            return $session;
        };
        try {
            [$stockSession] = $this->recordSetup($reconnect, $this->getStockPhp());
            [$session, $roundTrips] = $this->recordSetup($reconnect);
        } finally {
            $this->getExternalConnection()->query('DROP USER pipelined');
        }

        self::assertSame($stockSession, $session);
        self::assertContains(1226, $session);
        self::assertContains('latin1', array_column($session, 0));
        self::assertSame([3, 1], array_map(count(...), $roundTrips));
    }

    public function testOtherConnectionsAndOverriddenStepsAreNotPipelined(): void
    {
        $this->connectThroughRelay();
        $readSession = self::createSessionReader();

        $connectAgain = fn () => $readSession(new \wpdb(DB_USER, DB_PASSWORD, DB_NAME, DB_HOST));
        $this->assertSetupMatchesStock(self::SEQUENTIAL, $connectAgain);
        $this->assertSetupMatchesStock(self::SEQUENTIAL, function (): void {
            $GLOBALS['wpdb'] = null;
            $GLOBALS['wpdb'] = new class (DB_USER, DB_PASSWORD, DB_NAME, DB_HOST) extends \wpdb {
                public function select($database, $handle = null): void
                {
                    parent::select($database, $handle ?? $this->dbh);
                }
            };
        });
    }

    public function testADisabledExtensionDoesNotPipeline(): void
    {
        $this->connectThroughRelay();
        $php = $this->makePhpWithSettings(['enabled' => 0]);
        $this->runRequest(fn () => shadowmeta_status(), $php);

        $this->assertSetupMatchesStock(self::SEQUENTIAL, php: $php);
    }

    public function testAProxyIsNotPipelined(): void
    {
        $this->connectThroughRelay(options: 'renumber reject');

        $this->assertSetupMatchesStock(self::SEQUENTIAL);
    }

    public function testAProxyThatTakesOverTheAddressIsNotPipelined(): void
    {
        $this->connectThroughRelay();
        $this->assertSetupMatchesStock(self::PIPELINED);
        $this->setRelayOptions('rename renumber reject');

        $this->assertSetupMatchesStock(self::SEQUENTIAL);
    }

    public function testALostConnectionIsReportedAndDisablesPipelining(): void
    {
        $this->connectThroughRelay();
        $optionsPath = "$this->relayDirectory/options";

        $outcome = $this->evaluateInRequest(function () use ($optionsPath): array {
            global $wpdb;
            file_put_contents($optionsPath, 'reject');
            // After this action, a failure to select the database does not end the request.
            $GLOBALS['wp_actions']['template_redirect'] = 1;
            $wpdb->db_connect();
            return [$wpdb->ready, $wpdb->dbh->errno];
        }, bootMode: BootMode::ShortInit);

        self::assertSame([false, 2006], $outcome);
        self::assertStringContainsString('pipelined set-up', implode("\n", $this->takeLog()));
        $this->assertSetupMatchesStock(self::SEQUENTIAL);
    }

    public function testACompressedConnectionIsNotPipelined(): void
    {
        $this->connectThroughRelay(['MYSQL_CLIENT_FLAGS' => MYSQLI_CLIENT_COMPRESS]);

        self::assertSame(2, $this->countFinalRoundTrips());
    }

    public function testATlsConnectionIsPipelined(): void
    {
        $directory = $this->environment->sandbox->createDirectory('tls');
        $key = openssl_pkey_new(['private_key_bits' => 2048]);
        openssl_pkey_export_to_file($key, "$directory/key.pem");
        $certificate = openssl_csr_sign(openssl_csr_new(['commonName' => 'localhost'], $key), null, $key, 30);
        openssl_x509_export_to_file($certificate, "$directory/certificate.pem");
        $options = ["--ssl-key=$directory/key.pem", "--ssl-cert=$directory/certificate.pem"];
        $this->databaseServer = new DatabaseServer($this->environment->sandbox, $options, inMemory: true);
        $this->site = $this->site->createCopy($this->site->database, $this->databaseServer);
        $flags = MYSQLI_CLIENT_SSL | MYSQLI_CLIENT_SSL_DONT_VERIFY_SERVER_CERT;
        $this->connectThroughRelay(['MYSQL_CLIENT_FLAGS' => $flags]);
        $readCipher = fn () => $GLOBALS['wpdb']->get_var("SHOW STATUS LIKE 'Ssl_cipher'", 1);
        $readSession = self::createSessionReader();

        self::assertNotEmpty($this->evaluateInRequest($readCipher));
        self::assertSame([2, 1], [$this->countFinalRoundTrips($this->getStockPhp()), $this->countFinalRoundTrips()]);
        self::assertSame(
            $this->evaluateInRequest($readSession, $this->getStockPhp(), bootMode: BootMode::ShortInit),
            $this->evaluateInRequest($readSession, bootMode: BootMode::ShortInit),
        );
    }
}
