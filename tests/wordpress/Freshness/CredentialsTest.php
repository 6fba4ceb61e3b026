<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use WP_Application_Passwords;
use WP_Session_Tokens;

/** Access that was revoked externally is refused by the next request. */
final class CredentialsTest extends FreshnessTestCase
{
    public function testADemotedAdministratorIsRefusedAfterALocalWriteToAnotherUser(): void
    {
        $token = $this->runExternalRequest(function () {
            WP_Application_Passwords::create_new_application_password(1, ['name' => 'client']);
            return WP_Session_Tokens::get_instance(1)->create(4_000_000_000);
        });
        $readAccess = fn () => [
            user_can(1, 'manage_options'),
            WP_Session_Tokens::get_instance(1)->verify($token),
            count(WP_Application_Passwords::get_user_application_passwords(1)),
        ];
        self::assertSame([true, true, 1], $this->waitUntilServed($readAccess));

        $this->runExternalRequest(function () {
            get_userdata(1)->set_role('subscriber');
            WP_Session_Tokens::get_instance(1)->destroy_all();
            WP_Application_Passwords::delete_all_application_passwords(1);
        });
        $this->runHostRequest(fn () => WorkerHelpers::executeSql("INSERT INTO wp_usermeta VALUES (NULL, 2, 'a', 'b')"));

        self::assertSame([false, false, 0], $this->runHostRequest($readAccess)->getValue());
    }

    public function testARunningRequestReadsANewPasswordAfterCleaningTheUserCache(): void
    {
        $worker = $this->startWorker();
        $readHash = fn () => get_user_by('login', 'admin')->user_pass;
        self::assertNotSame('new hash', $this->waitUntilServed($readHash, $worker));

        $this->executeExternally("UPDATE wp_users SET user_pass = 'new hash' WHERE ID = 1");

        self::assertSame('new hash', $worker->evaluate(fn () => clean_user_cache(1) ?? $readHash()));
    }

    public function testCachedResultsAreNotServedAfterAPrivilegeIsRevoked(): void
    {
        $this->executeExternally('CREATE TABLE wp_secrets (id INT PRIMARY KEY)', 'INSERT INTO wp_secrets VALUES (7)');
        $tables = array_column($this->getExternalConnection()->query('SHOW TABLES')->fetch_all(), 0);
        $otherTables = array_diff($tables, ['wp_secrets']);
        $privileges = array_map(static fn (string $table): string => "SELECT ON $table", $otherTables);
        $site = $this->createAccountSite('revoked', 'ALL ON *', ...$privileges);
        $read = fn () => ($GLOBALS['wpdb']->dbh->query('SELECT id FROM wp_secrets') ?: null)?->fetch_column();
        self::assertSame('7', $this->waitUntilServed($read, $site));

        $this->executeExternally('REVOKE SELECT ON * FROM revoked');
        $this->advanceClock(5);

        self::assertNull($this->runHostRequest($read, $site)->getValue());
    }
}
