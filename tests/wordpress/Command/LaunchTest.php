<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Files;

final class LaunchTest extends CommandTestCase
{
    public function testEveryCommandHasHelpWithoutWordPressOrTheExtension(): void
    {
        $php = $this->getPhpWithoutExtension();
        $overview = $this->runProcess($php->buildCommand($this->program, '--help'))->output;
        foreach (['status', 'doctor', 'warm', 'flush', 'explain', 'benchmark', 'object-cache'] as $name) {
            self::assertStringContainsString("\n  $name ", $overview);
            $help = $this->runProcess($php->buildCommand($this->program, $name, '--help'))->output;
            self::assertStringStartsWith("Usage: shadowmeta $name", $help);
        }
    }

    #[DataProvider('provideUsageErrors')]
    public function testAUsageErrorPrintsAnExplanation(array $arguments, string $message): void
    {
        $commandResult = $this->runCommand($arguments, 2);
        self::assertStringContainsString($message, $commandResult->errors);
        self::assertSame('', $commandResult->output);
    }

    public static function provideUsageErrors(): array
    {
        return [
            [['staus'], 'Did you mean "status"?'],
            [['status', '--fromat=json'], 'Did you mean "--format"?'],
            [['status', '--format=xml'], 'table, json, prometheus'],
            [['status', '--format'], '--format needs a value'],
            [['flush', 'everything'], 'Unexpected argument "everything"'],
            [['warm', '--all=no'], '--all takes no value'],
            [['warm', '--type=post', '--type=page'], 'given twice'],
            [['warm', '--limit', '1e3'], '--limit must be an integer'],
            [['warm', '--type=pots'], 'Did you mean "post"?'],
            [['warm', "--type=post')--"], 'There is no post type'],
            [['explain', '{"meta_key":'], 'not valid JSON'],
            [['explain', 'DELETE FROM wp_postmeta'], 'Give a SELECT'],
            [['status', '--path=/'], 'There is no WordPress in /'],
            [['status', '--url=http://'], "--url must be a site's address"],
            [['doctor', '--web=nginx'], "--web must be a server's address"],
            [['status', '--as=no such user'], 'There is no system user'],
        ];
    }

    public function testFindsWordPressInAParentDirectoryAndLoadsItInGlobalScope(): void
    {
        $this->site = $this->site->createAlias();
        $plugin = '<?php $mine = "global"; echo "chatter: ", $GLOBALS["mine"] ?? "local";';
        $this->site->writeFile('wp-content/mu-plugins/chatty.php', $plugin);
        $php = $this->php->withWrapper('env', '-C', "{$this->site->path}/wp-content/themes");

        $commandResult = $this->runProcess($php->buildCommand($this->program, 'status', '--format', 'json'));
        self::assertTrue($commandResult->decodeJson()['active']);
        self::assertSame('chatter: global', $commandResult->errors);
    }

    public function testAWordPressThatCannotLoadIsAFailureInPlainText(): void
    {
        $this->site = $this->site->createAlias(['DB_NAME' => 'no_such_database']);
        $commandResult = $this->runCommand(['status'], 3);
        self::assertMatchesRegularExpression(
            '/^shadowmeta: WordPress stopped: [^<]*database/m',
            $commandResult->errors,
        );
        self::assertSame('', $commandResult->output);
    }

    public function testACheckoutLoadsItsOwnBuildAndKeepsTheSettings(): void
    {
        $this->disablePriming();
        $php = $this->getPhpWithoutExtension()->withIni(['shadowmeta.shm_path' => $this->shmPath]);
        $checkout = $this->environment->sandbox->createDirectory('a checkout');
        $this->environment->sandbox->runCommand(['cp', '-r', self::ROOT . '/bin', self::ROOT . '/plugin', $checkout]);
        $this->program = "$checkout/bin/shadowmeta";
        self::assertStringContainsString('extension=shadowmeta', $this->runCommand(['status'], 3, $php)->errors);

        Files::write("$checkout/modules/shadowmeta.so", Files::read($this->environment->extension));
        // Code that opcache cached under a PHP that has these functions crashes a PHP that lacks them.
        $restricted = $php->withIni(['disable_functions' => 'pcntl_exec,putenv,getenv', 'opcache.enable' => 0]);
        foreach ([$php, $restricted] as $php) {
            $status = $this->runCommand(['status', '--format=json'], php: $php)->decodeJson();
            self::assertSame($this->shmPath, dirname($status['segment']));
        }
        self::assertStringContainsString(
            'Command-line PHP does not load',
            $this->runCommand(['doctor'], 1, $php)->output,
        );
    }

    public function testADifferentShmSizeOnTheCommandLineDoesNotReplaceTheSegment(): void
    {
        $id = $this->createCachedPost(['colour' => 'red']);
        $doctor = $this->runCommand(['doctor'], php: $this->makePhpWithSettings(['shm_size' => '32M']));
        self::assertStringContainsString('has shm_size=32M, but the segment has 16M', $doctor->output);
        $this->assertCached([$id]);
    }

    public function testUrlSelectsABlogAndAnUnknownUrlIsRejected(): void
    {
        $this->useNetwork();
        $explainQuery = fn (string ...$url): string => $this->runCommand(['explain', 'meta_key=a', ...$url])->output;
        self::assertStringContainsString('FROM wp_posts', $explainQuery());
        self::assertStringContainsString('FROM wp_2_posts', $explainQuery('--url=https://network.test/second'));
        foreach (['network.test/third', 'elsewhere.test'] as $url) {
            self::assertStringContainsString("no site at $url", $this->runCommand(['flush', "--url=$url"], 2)->errors);
        }
    }
}
