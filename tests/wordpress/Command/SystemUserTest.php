<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Sandbox\Php;

/** Tests which system user runs a site's code. www-data is the site's user, and nobody is another tenant. */
#[Group('root')]
final class SystemUserTest extends CommandTestCase
{
    private Php $rootPhp;

    protected function setUp(): void
    {
        parent::setUp();
        // Priming would create a segment owned by root.
        $this->disablePriming();
        $this->rootPhp = $this->getPlainPhp()->withWrapper('env', '--unset=SHADOWMETA_AS');
        $this->site = $this->site->createAlias();
        $this->site->writeFile(
            'wp-content/mu-plugins/who.php',
            '<?php fwrite(STDERR, "ran as " . posix_geteuid() . ".");',
        );
    }

    public function testRootRunsAsTheSitesOwnerRegardlessOfOtherSegments(): void
    {
        chown("{$this->site->path}/wp-content", 'www-data');
        $this->assertRanAs('www-data', $this->runCommand(['flush'], php: $this->rootPhp));

        array_map(unlink(...), glob("$this->shmPath/*"));
        $this->readAllMeta([1], $this->getPlainPhp()->asUser('nobody'), $this->environment->site);
        $id = $this->createPost(['colour' => 'red']);
        $this->primeWriteCount($this->getPlainPhp()->asUser('www-data'), $this->environment->site);
        $commandResult = $this->runCommand(['warm'], php: $this->rootPhp);

        $this->assertRanAs('www-data', $commandResult);
        self::assertStringContainsString('Acting as www-data', $commandResult->errors);
        self::assertServedFromCache(
            $this->readAllMeta([$id], $this->getPlainPhp()->asUser('www-data'), $this->environment->site),
            1,
        );
        self::assertSame([], glob("$this->shmPath/*-0.segment"));
    }

    public function testARootOwnedSiteRequiresAnExplicitUser(): void
    {
        $this->readAllMeta([1], $this->getPlainPhp()->asUser('nobody'), $this->environment->site);

        $this->assertRefused('belong to root');

        $this->assertRanAs('root', $this->runCommand(['flush', '--as=root'], php: $this->rootPhp));
        $phpWithUserVariable = $this->getPlainPhp()->withWrapper('env', 'SHADOWMETA_AS=www-data');
        $this->assertRanAs('www-data', $this->runCommand(['flush'], php: $phpWithUserVariable));
    }

    public function testASymlinkToAnotherUsersDirectoryDoesNotSelectThatUser(): void
    {
        chown($otherUserDirectory = $this->environment->sandbox->createDirectory('uploads'), 'nobody');
        $uploads = "{$this->site->path}/wp-content/uploads";
        $this->environment->sandbox->runCommand(['rm', '-rf', $uploads]);
        symlink($otherUserDirectory, $uploads);
        lchown($uploads, 'www-data');

        $this->assertRefused('belong to www-data and nobody');
    }

    public function testRootThatCannotChangeUserRunsNothing(): void
    {
        chown("{$this->site->path}/wp-content", 'www-data');
        foreach (['posix_initgroups', 'posix_setuid', 'posix_geteuid,posix_getpwuid'] as $functions) {
            $commandResult = $this->runCommand(
                ['flush'],
                3,
                $this->rootPhp->withIni(['disable_functions' => $functions]),
            );
            self::assertStringContainsString('sudo -u', $commandResult->errors);
            self::assertStringNotContainsString('ran as', $commandResult->errors);
        }
    }

    public function testNonRootUsersKeepTheirUidAndAreWarnedOfTheWebServersSegment(): void
    {
        $this->readAllMeta([1], $this->getPlainPhp()->asUser('www-data'), $this->environment->site);
        $copy = $this->environment->sandbox->createDirectory('installed');
        $this->environment->sandbox->runCommand(['cp', '-r', self::ROOT . '/bin', self::ROOT . '/plugin', $copy]);
        $this->program = "$copy/bin/shadowmeta";
        $deployUserPhp = $this->getPlainPhp()->asUser('nobody');

        $commandResult = $this->runCommand(['status'], php: $deployUserPhp);

        $this->assertRanAs('nobody', $commandResult);
        self::assertStringContainsString('sudo -u www-data', $commandResult->errors);
        $failedResult = $this->runCommand(['status', '--as=www-data'], 3, $deployUserPhp);
        self::assertStringContainsString('Only root', $failedResult->errors);
    }

    private function assertRanAs(string $user, CommandResult $commandResult): void
    {
        preg_match_all('/ran as (\d+)\./', $commandResult->errors, $ids);
        self::assertSame([(string) posix_getpwnam($user)['uid']], $ids[1], $commandResult->errors);
    }

    private function assertRefused(string $reason): void
    {
        $errors = $this->runCommand(['flush'], 2, $this->rootPhp)->errors;
        self::assertMatchesRegularExpression("/$reason\\. .*--as=USER/", $errors);
        self::assertStringNotContainsString('ran as', $errors);
    }
}
