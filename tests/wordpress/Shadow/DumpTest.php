<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\MariaDb;
use Shadowmeta\Sandbox\MySql;
use Shadowmeta\Sandbox\Site;

/** Runs the dump commands of docs/shadow-tables.md verbatim. */
final class DumpTest extends ShadowTestCase
{
    private const RED_QUERY = ['meta_key' => 'color', 'meta_value' => 'red'];

    public function testFirstMigrationWarnsAboutTriggersInDumps(): void
    {
        $getNotice = fn (string ...$options): string => $this->runCommand(['migrate', '--type=post', ...$options])[2];
        self::assertStringContainsString('--skip-triggers', $getNotice('--dry-run'));
        self::assertStringStartsWith('A migration puts six triggers', $getNotice());
        self::assertStringNotContainsString('triggers', $getNotice());
    }

    public function testDumpWithoutTriggersLoadsUnderAnotherAccountAndTheAdvisedSettingPersists(): void
    {
        $id = $this->createPost(['color' => 'red'], 'product');
        $this->runMigration();
        $directory = $this->environment->sandbox->createDirectory('dumps');
        self::assertSame('', $this->runShellCommand(self::readDocumentedCommand('mysqldump'), $this->site, $directory));
        // With a binary log, an unprivileged account cannot create triggers.
        $server = new DatabaseServer(
            $this->environment->sandbox,
            ['--log-bin=binlog', '--server-id=1'],
            inMemory: true,
        );
        $this->site = $this->site->createCopy('restored', $server);
        $account = $this->createAccount($this->site);

        self::assertSame(
            '',
            $this->runShellCommand(self::readDocumentedCommand('mysql '), $this->site, $directory, $account),
        );
        $accountSite = $this->createSiteForAccount($account);
        [$status, , $errors] = $this->runCommand(['verify', '--repair'], site: $accountSite);
        self::assertSame([3, 1], [$status, preg_match('/SET (GLOBAL|PERSIST) [^;]+/', $errors, $advice)], $errors);
        $this->executeStatements($advice[0]);
        if ($advice[1] === 'PERSIST') {
            $persistedVariables = $this->fetchColumn(
                'SELECT VARIABLE_NAME FROM performance_schema.persisted_variables',
            );
            self::assertSame(['log_bin_trust_function_creators'], $persistedVariables);
        } else {
            self::assertStringContainsString('option file', $errors);
        }
        $this->assertCommandSucceeds(['verify', '--repair'], site: $accountSite);
        $this->executeStatements('SET GLOBAL log_bin_trust_function_creators = 0');
        $this->discardCachedProbes();
        self::assertSame([$id], $this->assertQueryMatchesStock(self::RED_QUERY));

        [$status, , $errors] = $this->runCommand(['rollback', '--all', '--yes'], site: $accountSite);
        // MySQL 8 and later require the setting to create a trigger, but not to drop one.
        if ($advice[1] === 'PERSIST') {
            self::assertSame([0, []], [$status, $this->listShadowObjects()], $errors);
        } else {
            self::assertSame([3, 6], [$status, substr_count($errors, 'DROP TRIGGER')], $errors);
            $this->assertQueryMatchesStock(self::RED_QUERY);
        }
        $server->stop();
    }

    public static function provideReleases(): iterable
    {
        yield 'this release' => [false];
        yield 'release 0.1' => [true];
    }

    #[DataProvider('provideReleases')]
    public function testFilterMakesADumpWithTriggersLoadAndPreservesOtherContent(bool $isOldRelease): void
    {
        if ($isOldRelease) {
            $this->loadFormat1();
        } else {
            $triggerLikeText = "x;;\n/*!50003 CREATE TRIGGER wp_app_shadow_posts_insert é";
            $this->createPost(['color' => 'red', 'text' => $triggerLikeText], 'product');
            $this->runMigration();
        }
        $this->executeStatements('CREATE TRIGGER theirs AFTER INSERT ON wp_postmeta FOR EACH ROW DO 0');
        $directory = $this->dumpWithTriggers($this->site);
        $this->executeStatements('DROP TRIGGER theirs');
        $meta = $this->fetchColumn('SELECT meta_value FROM wp_postmeta ORDER BY meta_id');
        $this->site = $this->site->createCopy($isOldRelease ? 'filtered_old' : 'filtered_new');

        // The triggers stay attached to the renamed tables, under their original names.
        $this->site->server->loadSqlFile($this->site->database, "$directory/site.sql");
        $this->executeStatements(
            'DROP TRIGGER theirs',
            'RENAME TABLE wp_posts TO old_posts, wp_postmeta TO old_postmeta',
        );
        self::assertStringContainsString(
            'ERROR 1359',
            $this->runShellCommand(self::readDocumentedCommand('mysql '), $this->site, $directory),
        );
        self::assertSame('', $this->runShellCommand(self::readDocumentedCommand('perl'), $this->site, $directory));
        self::assertSame($meta, $this->fetchColumn('SELECT meta_value FROM wp_postmeta ORDER BY meta_id'));
        self::assertSame(['theirs'], $this->fetchColumn("SHOW TRIGGERS LIKE 'wp\_post%'"));

        $this->assertCommandSucceeds(['verify', '--repair']);
        self::assertSame([], $this->fetchColumn("SHOW TRIGGERS LIKE 'old\_%'"));
        $this->discardCachedProbes();
        self::assertNotSame([], $this->assertQueryMatchesStock(self::RED_QUERY));
    }

    public function testFilterMakesADumpLoadUnderAnotherAccount(): void
    {
        $id = $this->createPost(['color' => 'red'], 'product');
        $this->runMigration();
        $directory = $this->dumpWithTriggers($this->site);
        $this->site = $this->site->createCopy('other_account');
        $account = $this->createAccount($this->site);

        $errors = $this->runShellCommand(self::readDocumentedCommand('mysql '), $this->site, $directory, $account);
        self::assertStringContainsString('ERROR 1227', $errors);
        self::assertSame(
            '',
            $this->runShellCommand(self::readDocumentedCommand('perl'), $this->site, $directory, $account),
        );
        self::assertSame([$id], $this->assertQueryMatchesStock(self::RED_QUERY, 'database'));
        $this->assertOnlyTheExtensionLogged();
    }

    /** Loads a MariaDB dump into the server under test, which is MySQL if SHADOWMETA_MYSQL is set. */
    public function testMariaDbDumpIsCompatibleWithMySql(): void
    {
        $target = $this->site->createCopy('from_mariadb');
        if ($this->site->server->engine instanceof MySql && is_executable('/usr/sbin/mariadbd')) {
            $server = new DatabaseServer($this->environment->sandbox, inMemory: true, engine: new MariaDb());
            $this->site = Site::install($this->environment->sandbox, $server);
            $this->executeStatements('DELETE FROM wp_posts', 'DELETE FROM wp_postmeta');
        }
        $this->loadFormat1(sqlMode: $this->site->server->engine instanceof MariaDb ? 'NO_AUTO_CREATE_USER' : '');
        $oldDumpDirectory = $this->dumpWithTriggers($this->site);
        self::assertSame('', $this->runShellCommand(self::readDocumentedCommand('perl'), $target, $oldDumpDirectory));

        $this->assertCommandSucceeds(['rollback', '--all', '--yes']);
        $this->runMigration();
        $newDumpDirectory = $this->dumpWithTriggers($this->site);
        self::assertDoesNotMatchRegularExpression('/NO_AUTO_CREATE_USER/', Files::read("$newDumpDirectory/site.sql"));
        self::assertSame(['ascii_bin', 'utf8mb4_bin'], $this->fetchColumn(
            "SELECT DISTINCT TABLE_COLLATION FROM information_schema.TABLES
            WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME LIKE '%shadow%' ORDER BY 1",
        ));
        self::assertSame('', $this->runShellCommand(self::readDocumentedCommand('mysql '), $target, $newDumpDirectory));
        $this->site = $target;
        self::assertCount(6, $this->fetchColumn('SHOW TRIGGERS'));
        $this->assertCommandSucceeds(['verify', '--repair']);
        $this->discardCachedProbes();
        self::assertSame([8, 7], $this->assertQueryMatchesStock(self::RED_QUERY));
    }

    /** Returns the command in docs/shadow-tables.md that starts with $prefix, including its continuation lines. */
    private static function readDocumentedCommand(string $prefix): string
    {
        $page = Files::read(__DIR__ . '/../../../docs/shadow-tables.md');
        $pattern = '/^' . $prefix . '(.*[\\\\;]\n)*.*/m';
        self::assertSame(1, preg_match($pattern, $page, $match), "No command in shadow-tables.md starts with $prefix");

        return $match[0];
    }

    /** @return string the directory that contains the dump of $site, site.sql */
    private function dumpWithTriggers(Site $site): string
    {
        $directory = $this->environment->sandbox->createDirectory('dumps');
        rename($site->server->dumpDatabase($site->database), "$directory/site.sql");

        return $directory;
    }

    /**
     * Runs $command in $directory, with mysql and mysqldump connecting to the server of $site as $account.
     * @return string the error output if the command failed; empty if it succeeded
     */
    private function runShellCommand(string $command, Site $site, string $directory, ?string $account = null): string
    {
        $server = $site->server;
        $loginOptions = ["--socket=$server->socket", '--user=' . ($account ?? $server->user)];
        $formatCommand = static fn (array $arguments): string
            => implode(' ', array_map(escapeshellarg(...), [...$arguments, ...$loginOptions]));
        $password = $account ?? $server->password;
        $process = $this->environment->sandbox->startProcess(['env', "MYSQL_PWD=$password", 'bash', '-c', "
            set -o pipefail
            mysql() { {$formatCommand($server->engine->getClientCommand())} \"\$@\"; }
            mysqldump() { {$formatCommand($server->engine->getDumpCommand())} \"\$@\"; }
            cd \"\$1\" && DB=\$2 && $command", 'bash', $directory, $site->database]);

        return $process->wait(90) === 0 ? '' : "Failed: {$process->readErrors()}";
    }
}
