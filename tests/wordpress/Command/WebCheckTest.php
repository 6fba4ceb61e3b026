<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\FpmPool;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Sandbox\WebServer;

/** Tests doctor's check that the web server, and not only the command line, serves the site from memory. */
final class WebCheckTest extends CommandTestCase
{
    /** @var list<WebServer> */
    private array $servers = [];

    protected function tearDown(): void
    {
        array_map(static fn (WebServer $server) => $server->stop(), $this->servers);
        parent::tearDown();
    }

    public function testPassesForAServerAtTheSiteUrlOrAtTheWebOption(): void
    {
        $server = $this->startWebServer($this->php);
        $this->useWebServer($server);
        self::assertMatchesRegularExpression('/^ok: .* answered [1-9]\d* reads of a page/', $this->runWebCheck(0));

        $this->site->writeConfig(['WP_HOME' => 'http://shop.test']);
        self::assertStringStartsWith(
            "ok: The web server at $server->url/",
            $this->runWebCheck(0, "--web=$server->url"),
        );
        self::assertSame([], glob("$this->shmPath/shadowmeta-check-*"));
    }

    public function testFailsForAServerWithoutTheExtensionOrWithAnotherDirectoryOrDatabase(): void
    {
        $phpWithOtherPath = $this->makePhpWithSettings(
            ['shm_path' => $this->environment->sandbox->createDirectory('apart')],
        );
        $staging = $this->environment->createSite();
        foreach ([[$this->getStockPhp(), null], [$phpWithOtherPath, null], [$this->php, $staging]] as [$php, $site]) {
            $this->useWebServer($this->startWebServer($php, $site));
            self::assertStringStartsWith('problem: WordPress answered', $this->runWebCheck(1));
        }
    }

    public function testFailsWithTheReasonIfTheServerDisablesTheExtension(): void
    {
        $this->useWebServer($this->startWebServer($this->makePhpWithSettings(['enabled' => 0])));
        self::assertMatchesRegularExpression(
            '/^problem: .*\(disabled\)\. Set shadowmeta.enabled/',
            $this->runWebCheck(1),
        );
    }

    public function testIsInconclusiveWithoutAWordPressResponse(): void
    {
        self::assertMatchesRegularExpression(
            '/^warning: Could not determine.*makes no requests/',
            $this->runWebCheck(0),
        );

        $unauthorizedSite = $this->site->createAlias();
        $unauthorizedSite->writeFile('index.php', '<?php http_response_code(401);');
        $this->useWebServer($this->startWebServer($this->php, $unauthorizedSite));
        self::assertMatchesRegularExpression('/^warning: Could not determine.*status 401/', $this->runWebCheck(0));
    }

    public function testARequestWritesOnlyToAnEmptyFileCreatedForItsToken(): void
    {
        $server = $this->startWebServer($this->php);
        $getReportPath = fn (string $token): string => "$this->shmPath/shadowmeta-check-"
            . md5($token . $this->site->database);
        $tokens = array_map(md5(...), ['absent' => 'a', 'full' => 'b', 'soft' => 'c', 'hard' => 'd', 'made' => 'e']);
        Files::write($getReportPath($tokens['full']), 'precious');
        array_map(touch(...), ["$this->shmPath/one", "$this->shmPath/two", $getReportPath($tokens['made'])]);
        symlink("$this->shmPath/one", $getReportPath($tokens['soft']));
        link("$this->shmPath/two", $getReportPath($tokens['hard']));

        foreach (['', 'short', ...$tokens] as $token) {
            self::assertStringContainsString('</html>', $server->sendGetRequest("/?shadowmeta-check=$token"));
        }

        self::waitUntil(
            fn (): bool => Files::read($getReportPath($tokens['made'])) !== '',
            'the last request has reported',
        );
        self::assertFileDoesNotExist($getReportPath($tokens['absent']));
        $contents = array_map(
            Files::read(...),
            [$getReportPath($tokens['full']), "$this->shmPath/one", "$this->shmPath/two"],
        );
        self::assertSame(['precious', '', ''], $contents);
    }

    private function startWebServer(Php $php, ?Site $site = null): WebServer
    {
        $pool = new FpmPool($this->environment->sandbox, $php);
        return $this->servers[] = new WebServer($this->environment->sandbox, $site ?? $this->environment->site, $pool);
    }

    /**
     * Switches to a copy of the site's files whose WP_HOME is $server, and which may send HTTP requests only to
     * $server.
     */
    private function useWebServer(WebServer $server): void
    {
        $this->site = $this->environment->site->createAlias(['WP_HOME' => $server->url]);
        $this->site->writeFile('wp-content/mu-plugins/zz-reach.php', <<<PHP
            <?php
            add_filter('pre_http_request', fn (\$refusal, \$options, \$url) =>
                str_starts_with(\$url, '$server->url/') ? false : \$refusal, 99, 3);
            define('WP_ACCESSIBLE_HOSTS', '127.0.0.1');
            PHP);
    }

    private function runWebCheck(int $expectedStatus, string ...$arguments): string
    {
        $findings = $this->runCommand(['doctor', '--format=json', ...$arguments], $expectedStatus)->decodeJson();
        $finding = array_column($findings, null, 'check')['web'];
        return "$finding[level]: $finding[message] $finding[advice]";
    }
}
