<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

use Shadowmeta\Sandbox\MariaDb;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Tests manual changes to the database by an administrator. */
final class MaintenanceTest extends FreshnessTestCase
{
    public function testWritesThatUpdateNoTimestampAreDetected(): void
    {
        $engine = $this->site->server->engine instanceof MariaDb ? 'Aria' : 'MyISAM';
        $this->executeExternally(
            'CREATE TABLE wp_rebuilt (id INT PRIMARY KEY)',
            'INSERT INTO wp_rebuilt VALUES (1)',
            'ALTER TABLE wp_rebuilt FORCE',
            "CREATE TABLE wp_other_engine (id INT PRIMARY KEY) ENGINE = $engine",
            'INSERT INTO wp_other_engine VALUES (1)',
        );
        $read = fn () => array_map($GLOBALS['wpdb']->get_col(...), [
            'SELECT id FROM wp_rebuilt',
            'SELECT id FROM wp_other_engine',
        ]);
        self::assertSame([['1'], ['1']], $this->waitUntilServed($read));

        $this->executeExternally('TRUNCATE wp_rebuilt', 'UPDATE wp_other_engine SET id = 2');

        self::assertSame([[], ['2']], $this->runHostRequest($read)->getValue());
        self::assertSame([[], ['2']], $this->waitUntilServed($read));
    }

    public function testARestoredDumpIsDetected(): void
    {
        $id = $this->createPost(['a' => 'in the dump']);
        $dump = $this->site->server->dumpDatabase($this->site->database);
        $this->executeExternally("UPDATE wp_postmeta SET meta_value = 'since the dump' WHERE post_id = $id");
        $read = fn () => get_post_meta($id, 'a', true);
        self::assertSame('since the dump', $this->waitUntilServed($read));

        $this->site->server->loadSqlFile($this->site->database, $dump);

        self::assertSame('in the dump', $this->runHostRequest($read)->getValue());
    }

    public function testALocalWriteThroughAnExternallyCreatedViewIsDetected(): void
    {
        $id = $this->createPost(['a' => 'old']);
        $read = fn () => get_post_meta($id, 'a', true);
        $this->waitUntilServed($read);
        $this->executeExternally('CREATE VIEW fields AS SELECT post_id, meta_value FROM wp_postmeta');
        self::assertSame('old', $this->waitUntilServed($read));

        $this->runHostRequest(
            fn () => WorkerHelpers::executeSql("UPDATE fields SET meta_value = 'new' WHERE post_id = $id"),
        );

        self::assertSame('new', $this->runHostRequest($read)->getValue());
    }

    public function testOptionsAreCachedAgainAfterEachEditAndFlush(): void
    {
        $read = fn () => get_option('blogname');
        $this->waitUntilServed($read);

        foreach (['first', 'second'] as $name) {
            $this->executeExternally("UPDATE wp_options SET option_value = '$name' WHERE option_name = 'blogname'");
            self::assertSame([$name, true], $this->runHostRequest(fn () => [$read(), shadowmeta_flush()])->getValue());
            self::assertSame($name, $this->waitUntilServed($read));
        }
    }
}
