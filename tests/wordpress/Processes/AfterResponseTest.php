<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Processes;

use Closure;
use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Sandbox\Process;
use Shadowmeta\Tests\Queries\Support\QueryOutcome;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\Response;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Tests the deferred rebuild of an index column after the response. */
final class AfterResponseTest extends QueryTestCase
{
    private const QUERY = ['meta_key' => 'a', 'meta_value' => 'yes', 'fields' => 'ids', 'orderby' => ['ID' => 'ASC']];

    private ?Process $webServer = null;
    private string $address;

    protected function setUp(): void
    {
        parent::setUp();
        // Under the write-count proof, no column is rebuilt because of its age.
        $this->php = $this->makePhpWithSettings(['max_age' => 2, 'detect_outside_writes' => 0]);
        $this->createPostsWith('a', ['yes']);
    }

    protected function tearDown(): void
    {
        posix_kill($this->getDatabasePid(), SIGCONT);
        $this->webServer?->stop();
        parent::tearDown();
    }

    public function testTheWorkersNextRequestCanStillBeAborted(): void
    {
        $pool = $this->startPool();
        $buildCount = $this->buildAndAgeColumn();

        $this->runQuery(self::QUERY, $pool);

        self::assertSame(0, $pool->runClosure(fn () => ignore_user_abort())->getValue());
        self::assertGreaterThan($buildCount, $this->getBuildCount());
    }

    public function testTheSessionIsSavedBeforeTheResponseEnds(): void
    {
        $directory = $this->environment->sandbox->createDirectory('sessions');
        $pool = $this->startPool($this->php->withIni(['session.save_path' => $directory]));
        $buildCount = $this->buildAndAgeColumn();

        $pool->runClosure($this->makeSearchThatSuspendsDatabase(function () {
            session_id('visitor');
            session_start();
            $_SESSION['cart'] = 'new';
        }));

        self::assertSame('cart|s:3:"new";', file_get_contents("$directory/sess_visitor"));
        $this->assertRebuiltAfterResume($buildCount);
    }

    #[TestWith(['localhost'])]
    #[TestWith(['p:localhost'])]
    public function testAClosedConnectionIsNoErrorAndTheColumnIsStillRebuilt(string $host): void
    {
        $pool = $this->startPool();
        [$connect, $search, $query] = [self::makeConnector($host), QueryOutcome::createExecutor(), self::QUERY];
        $searchAndClose = function () use ($connect, $search, $query) {
            $connect();
            register_shutdown_function(fn () => mysqli_close($GLOBALS['wpdb']->dbh));
            return $search($query);
        };
        $buildCount = $this->buildAndAgeColumn();

        $pool->runClosure($searchAndClose);
        $pool->runClosure(fn () => null);
        self::assertSame([[], $buildCount], [$this->takeLog(), $this->getBuildCount()]);

        self::assertGreaterThan(0, $pool->runClosure($searchAndClose)->getCounter('builds'));
    }

    #[TestWith(['localhost'])]
    #[TestWith(['p:localhost'])]
    public function testNoClientWaitsForTheRebuildIfTheSapiCannotEndAResponseEarly(string $host): void
    {
        $this->startWebServer();
        $buildCount = $this->buildAndAgeColumn();

        $this->sendHttpRequest($this->makeSearchThatSuspendsDatabase(self::makeConnector($host)));

        self::assertSame('free', $this->sendHttpRequest(fn () => 'free', BootMode::Nothing)->getValue());
        $this->assertRebuiltAfterResume($buildCount);
        $nextResponse = $this->sendHttpRequest(
            fn () => (int) WorkerHelpers::connectMysqli(host: $host)->query('SELECT 1')->fetch_column(),
        );
        self::assertSame(1, $nextResponse->getValue());
        self::assertDoesNotMatchRegularExpression('/PHP (Warning|Notice|Fatal)/', $this->webServer->readErrors());
    }

    /**
     * Returns a closure that reconnects wpdb to $host. WordPress accepts no "p:" in DB_HOST; drop-ins make its
     * connection persistent.
     */
    private static function makeConnector(string $host): Closure
    {
        return function () use ($host) {
            global $wpdb;
            $wpdb->dbh = WorkerHelpers::connectMysqli(host: $host);
            $wpdb->set_charset($wpdb->dbh);
            $wpdb->set_sql_mode();
        };
    }

    /** Builds the column and advances the clock until a rebuild is due. Returns the current build count. */
    private function buildAndAgeColumn(): int
    {
        $this->assertServedByIndex(self::QUERY);
        $this->advanceClock(1.1);
        return $this->getBuildCount();
    }

    private function getBuildCount(): int
    {
        return $this->runRequest(fn () => get_post_meta(1))->status['index']['builds'];
    }

    /**
     * Returns a closure that calls $beforeSearch, searches, and suspends the database server at shutdown. A rebuild
     * cannot finish while the server is suspended, so a response that waited for it would never arrive.
     */
    private function makeSearchThatSuspendsDatabase(Closure $beforeSearch): Closure
    {
        [$search, $query, $databasePid, $stopSignal] = [
            QueryOutcome::createExecutor(),
            self::QUERY,
            $this->getDatabasePid(),
            SIGSTOP,
        ];
        return function () use ($beforeSearch, $search, $query, $databasePid, $stopSignal) {
            $beforeSearch();
            $search($query);
            register_shutdown_function(fn () => posix_kill($databasePid, $stopSignal));
        };
    }

    private function assertRebuiltAfterResume(int $buildCount): void
    {
        posix_kill($this->getDatabasePid(), SIGCONT);
        self::waitUntil(fn (): bool => $this->getBuildCount() > $buildCount, 'the column is rebuilt');
    }

    private function getDatabasePid(): int
    {
        return (int) file_get_contents(dirname($this->site->server->socket) . '/pid');
    }

    /** Starts PHP's built-in web server, which like mod_php cannot end a response before the request ends. */
    private function startWebServer(): void
    {
        $this->address = '127.0.0.1:' . $this->environment->sandbox->findFreePort();
        $command = $this->php->buildCommand(
            '-S',
            $this->address,
            '-t',
            $this->environment->closureSerializer->directory,
        );
        $this->webServer = $this->environment->sandbox->startProcess($command);
        $this->webServer->waitUntilReady(fn (): bool => str_contains($this->webServer->readErrors(), 'started'));
    }

    private function sendHttpRequest(Closure $code, BootMode $bootMode = BootMode::WordPress): Response
    {
        $body = $this->environment->encodeTarget($this->site, $bootMode) . "\n"
            . $this->environment->closureSerializer->encodeCall($code, []);
        $options = ['method' => 'POST', 'header' => 'Content-Type: text/plain', 'content' => $body, 'timeout' => 20];
        $stream = fopen("http://$this->address/endpoint.php", 'r', false, stream_context_create(['http' => $options]));
        $responseBody = stream_get_contents($stream);
        self::assertFalse(stream_get_meta_data($stream)['timed_out'], 'The response did not end');
        return Response::decode($responseBody);
    }
}
