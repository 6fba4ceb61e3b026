<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\MySql;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/** Provides one site that is emptied before each test, and a PHP with the query index and result cache disabled. */
abstract class ShadowTestCase extends WordPressTestCase
{
    private static ?Site $sharedSite = null;

    /** @return iterable<string, array{string}> */
    public static function provideDrivers(): iterable
    {
        yield 'lookup' => ['lookup'];
        $engine = DatabaseServer::createDefaultEngine();
        if ($engine instanceof MySql && $engine->isAtLeast('8.0')) {
            yield 'json' => ['json'];
        }
    }

    protected function setUp(): void
    {
        parent::setUp();
        // Queries on shadow tables need no proof, and priming would refresh the probes that some tests leave stale.
        $this->disablePriming();
        $this->site = self::$sharedSite ??= $this->environment->site->createCopy('shadowed');
        $this->php = $this->makePhpWithSettings(['query_index' => 0, 'result_cache' => 0]);
        foreach ($this->fetchColumn('SHOW TRIGGERS') as $trigger) {
            $this->executeStatements("DROP TRIGGER `$trigger`");
        }
        foreach ($this->fetchColumn("SHOW TABLES LIKE '%app\_shadow%'") as $table) {
            $this->executeStatements("DROP TABLE `$table`");
        }
        $this->executeStatements('DELETE FROM wp_postmeta', 'DELETE FROM wp_posts');
    }

    /**
     * Runs bin/shadowmeta with $arguments.
     * @return array{int, string, string} exit status, standard output and standard error
     */
    protected function runCommand(array $arguments, ?Php $php = null, ?Site $site = null): array
    {
        $needsProof = $php === null && ($this->php->ini['shadowmeta.detect_outside_writes'] ?? true);
        if ($needsProof && in_array($arguments[0], ['doctor', 'verify'], true)) {
            // These commands would wait for the proof in real time.
            $this->primeWriteCount(site: $site);
        }
        $path = ($site ?? $this->site)->path;
        $process = $this->environment->sandbox->startProcess(
            ($php ?? $this->php)->buildCommand(
                __DIR__ . '/../../../bin/shadowmeta',
                "--path=$path",
                '--as=root',
                ...$arguments,
            ),
        );

        return [$process->wait(90), $process->readOutput(), $process->readErrors()];
    }

    protected function runMigration(string $type = 'product', string ...$options): void
    {
        [$status, , $errors] = $this->runCommand(['migrate', "--type=$type", ...$options]);
        self::assertSame(0, $status, $errors);
        $this->discardCachedProbes();
    }

    /**
     * Runs bin/shadowmeta with $arguments, asserts exit status 0, and returns the standard output.
     *
     * @return string the output of a command that has to succeed
     */
    protected function assertCommandSucceeds(array $arguments, ?Php $php = null, ?Site $site = null): string
    {
        [$status, $output, $errors] = $this->runCommand($arguments, $php, $site);
        self::assertSame(0, $status, $output . $errors);

        return $output;
    }

    /**
     * Runs the doctor command and returns the findings of the check named $check.
     * @return list<array{level: string, message: string, advice: ?string}>
     */
    protected function getDoctorFindings(string $check, ?Php $php = null, ?Site $site = null): array
    {
        [, $output, $errors] = $this->runCommand(['doctor', '--format=json'], $php, $site);
        $findings = json_decode($output, true) ?? self::fail($output . $errors);

        return array_values(array_filter($findings, static fn (array $finding): bool => $finding['check'] === $check));
    }

    /**
     * Creates an account with $privileges on the database of $site only. Returns its name, which is also its password.
     */
    protected function createAccount(Site $site, string $privileges = 'ALL'): string
    {
        $name = 'shop' . bin2hex(random_bytes(4));
        $this->getExternalConnection($site)->query("CREATE USER '$name'@'%' IDENTIFIED BY '$name'");
        $this->getExternalConnection($site)->query("GRANT $privileges ON `$site->database`.* TO '$name'@'%'");

        return $name;
    }

    protected function createSiteForAccount(string $account): Site
    {
        return $this->site->createAlias(['DB_USER' => $account, 'DB_PASSWORD' => $account]);
    }

    /** Loads two products, with the tables and triggers of release 0.1, into $site under $sqlMode. */
    protected function loadFormat1(?Site $site = null, string $sqlMode = ''): void
    {
        $database = ($site ?? $this->site)->connect();
        $database->query("SET sql_mode = '$sqlMode'");
        foreach (explode(";\n\n", rtrim(Files::read(__DIR__ . '/formats/1.sql'), ";\n")) as $statement) {
            $database->query($statement);
        }
    }

    /** @return list<string> the shadow tables of any prefix, and all triggers */
    protected function listShadowObjects(): array
    {
        return [...$this->fetchColumn("SHOW TABLES LIKE '%app\_shadow%'"), ...$this->fetchColumn('SHOW TRIGGERS')];
    }

    /** Deletes the segments. Otherwise a cached probe would report "no shadow tables" for several seconds. */
    protected function discardCachedProbes(): void
    {
        $this->deleteSegments();
    }

    protected function assertVerified(): void
    {
        [$status, $output, $errors] = $this->runCommand(['verify']);
        self::assertSame(0, $status, $output . $errors);
    }

    /**
     * Asserts that a WP_Query with $arguments has the same result as on stock, and that $expectedTier serves it. Runs
     * the query in $worker, or in a new request if that is null. Returns the query's posts.
     */
    protected function assertQueryMatchesStock(
        array $arguments,
        string $expectedTier = 'shadow',
        ?Worker $worker = null,
    ): array {
        $arguments += ['post_type' => 'product', 'fields' => 'ids', 'orderby' => 'ID', 'cache_results' => false];
        $runQuery = static function () use ($arguments): array {
            $query = new \WP_Query($arguments);
            $explanation = function_exists('shadowmeta_explain') ? shadowmeta_explain() : null;
            return [[$query->posts, $query->found_posts, $GLOBALS['wpdb']->last_error], $explanation];
        };
        [$result, $explanation] = $worker !== null ? $worker->evaluate($runQuery) : $this->evaluateInRequest($runQuery);
        self::assertSame(
            $this->evaluateInRequest($runQuery, $this->getStockPhp())[0],
            $result,
            json_encode($explanation),
        );
        self::assertSame($expectedTier, $explanation['tier'], json_encode($explanation));

        return $result[0];
    }

    protected function executeStatements(string ...$statements): void
    {
        foreach ($statements as $statement) {
            $this->getExternalConnection()->query($statement);
        }
    }

    /** @return list<?string> */
    protected function fetchColumn(string $sql): array
    {
        return array_column($this->getExternalConnection()->query($sql)->fetch_all(), 0);
    }
}
