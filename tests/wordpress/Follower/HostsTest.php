<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

/** Tests that two hosts converge after follower, connection and server failures, and the errors if they cannot. */
final class HostsTest extends FollowerTestCase
{
    public function testTwoHostsConvergeAfterEveryKindOfInterruption(): void
    {
        [$writerHost, $readerHost] = [$this->createHost(), $this->createHost()];
        [$writer, $reader] = [
            $this->startPool($writerHost->withOpcache()),
            $this->startPool($readerHost->withOpcache()),
        ];
        $this->startCurrentFollower($writerHost);
        $follower = $this->startCurrentFollower(
            $readerHost,
            $this->site->createAlias(['DB_HOST' => $this->site->server->getTcpHost()]),
        );
        $ids = [$id, $unrelatedId] = [$this->createPost(['a' => 'old']), $this->createPost(['a' => 'old'])];
        $update = fn (string $value) => update_post_meta($id, 'a', $value);
        $write = fn (string $value) => $writer->runClosure($update, $value);
        $disconnectFollower = function () use (&$follower): void {
            $follower->sendSignal(SIGSTOP);
            $dumpThreadsSql = "SELECT ID FROM information_schema.PROCESSLIST WHERE COMMAND LIKE 'Binlog Dump%'";
            foreach ($this->getExternalConnection()->query($dumpThreadsSql)->fetch_all() as [$threadId]) {
                $this->getExternalConnection()->query("KILL $threadId");
            }
        };

        $this->waitUntilPostsAreCached($reader, $ids);
        $write('new');
        self::waitUntil(function () use ($reader, $ids): bool {
            $this->assertConverged($reader, $ids, 'Without an interruption');
            return $reader->runClosure(fn () => null)->status['queries']['memory'] > 0;
        }, 'the index has answered the meta query');

        $disconnectFollower();
        $write('after a cut');
        $follower->sendSignal(SIGCONT);
        $this->waitForFollower($reader);
        self::assertServedFromCache($this->readWithProof($reader, fn () => get_post_meta($unrelatedId)), 1);
        $this->assertConverged($reader, $ids, 'After a disconnect');
        self::assertStringContainsString('resuming', $follower->readErrors());

        $disconnectFollower();
        $write('new');
        $this->getExternalConnection()->query('FLUSH BINARY LOGS');
        self::waitUntil(function (): bool {
            $files = array_column($this->getExternalConnection()->query('SHOW BINARY LOGS')->fetch_all(), 0);
            $this->getExternalConnection()->query("PURGE BINARY LOGS TO '" . end($files) . "'");
            return count($files) === 1;
        }, 'the log is purged');
        $follower->sendSignal(SIGCONT);
        $this->assertConverged($reader, $ids, 'After a purge');

        $follower->kill();
        $write('after a kill');
        self::assertSame('stopped', $reader->runClosure(fn () => null)->status['follower']['state']);
        $follower = $this->startCurrentFollower($readerHost);
        $this->assertConverged($reader, $ids, 'After a kill');

        $this->site->server->stop();
        $this->site->server->start();
        $this->waitUntilPostsAreCached($reader, $ids);
        $write('new');
        $this->assertConverged($reader, $ids, 'After a restart');

        $follower->sendSignal(SIGTERM);
        self::assertSame(0, $follower->wait());
        self::assertNull($reader->runClosure(fn () => null)->status['follower']);
    }

    public function testOnlyACurrentFollowerDisablesMaxAge(): void
    {
        $host = $this->createHost(['shadowmeta.max_age' => 1, 'shadowmeta.require_follower' => 1]);
        $pool = $this->startPool($host->withOpcache());
        $id = $this->createPost(['a' => 'old']);
        $read = fn () => get_post_meta($id, 'a', true);
        self::assertSame('no_follower', $pool->runClosure($read)->status['reason']);

        $follower = $this->startCurrentFollower($host);
        $this->waitUntilPostsAreCached($pool, [$id]);
        $this->advanceClock(1.1);
        $this->waitForFollower($pool);
        self::assertServedFromCache($this->readWithProof($pool, $read), 1);

        $follower->sendSignal(SIGSTOP);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        $this->advanceClock(2);
        $response = $pool->runClosure($read);
        self::assertSame(
            ['new', 'no_follower', 'lagging'],
            [$response->getValue(), $response->status['reason'], $response->status['follower']['state']],
        );
    }

    public function testTheGrantsThatTheFollowerPrintsAreSufficient(): void
    {
        $password = 'a "secret"; #1';
        $this->getExternalConnection()->query("CREATE USER 'follower'@'%' IDENTIFIED BY '$password'");
        $option = '--credentials='
            . $this->environment->sandbox->createFile('credentials', "user = follower\npassword=$password");
        $refusedFollower = $this->startFollower($this->createHost(), null, $option);
        self::assertSame(78, $refusedFollower->wait());
        self::assertSame(
            2,
            preg_match_all('/^  (GRANT .*);$/m', $refusedFollower->readErrors(), $grants),
            $refusedFollower->readErrors(),
        );

        array_map($this->getExternalConnection()->query(...), $grants[1]);
        $follower = $this->startCurrentFollower($this->createHost(), null, $option);

        $exposedText = $refusedFollower->readErrors() . $follower->readErrors()
            . file_get_contents("/proc/$follower->pid/cmdline");
        self::assertStringNotContainsString('secret', $exposedText);
    }

    public function testTheFollowerConnectsByTlsOnlyToATrustedServer(): void
    {
        $this->getExternalConnection()->query("CREATE USER 'tls'@'%' IDENTIFIED BY 'secret' REQUIRE SSL");
        $this->getExternalConnection()->query(
            "GRANT SELECT, REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO 'tls'@'%'",
        );
        $lines = "user=tls\npassword=secret\nhost={$this->site->server->getTcpHost()}\nssl-ca=";
        $makeCredentialsOption = fn (string $ca): string => '--credentials='
            . $this->environment->sandbox->createFile('tls', $lines . $ca);

        $this->startCurrentFollower($this->createHost(), null, $makeCredentialsOption(self::$certificate));
        $untrustingFollower = $this->startFollower(
            $this->createHost(),
            null,
            $makeCredentialsOption($this->createCertificate()),
        );

        $untrustingFollower->waitUntilReady(fn (): bool => $untrustingFollower->readErrors() !== '');
        self::assertMatchesRegularExpression('/cannot connect: .*(SSL|TLS)/', $untrustingFollower->readErrors());
    }

    public function testAnUnreadableBinlogIsReportedOnce(): void
    {
        $database = $this->getExternalConnection();
        $files = $database->query('SHOW BINARY LOGS')->fetch_all();
        $file = $database->query('SELECT @@datadir')->fetch_column() . end($files)[0];
        rename($file, "$file.away");
        try {
            $follower = $this->startFollower($this->createHost());
            self::assertSame(78, $follower->wait(20));
        } finally {
            rename("$file.away", $file);
        }

        self::assertMatchesRegularExpression('/^shadowmeta: the server will not send .*\n$/D', $follower->readErrors());
    }

    public function testTheErrorForADisabledBinlogNamesTheSetting(): void
    {
        $site = $this->environment->site;
        $follower = $this->startFollower($this->createHost()->withIni(['disable_functions' => 'pcntl_exec']), $site);

        self::assertSame(78, $follower->wait());
        self::assertStringContainsString('log_bin = binlog', $follower->readErrors());
    }
}
