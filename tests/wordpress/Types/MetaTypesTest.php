<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Types;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\EdgeCaseMeta;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use WP_Session_Tokens;

/** Tests that every meta type is cached and invalidated like post meta. */
final class MetaTypesTest extends WordPressTestCase
{
    private const TABLES = [
        'term' => 'wp_termmeta',
        'comment' => 'wp_commentmeta',
        'user' => 'wp_usermeta',
        'order_item' => 'wp_woocommerce_order_itemmeta',
    ];

    private static ?Site $sharedSite = null;
    private static int $lastId = 1000;

    protected function setUp(): void
    {
        parent::setUp();
        $this->site = self::$sharedSite ??= $this->createSiteWithPluginTables();
    }

    private function createSiteWithPluginTables(): Site
    {
        $site = $this->environment->createVariant($this->environment->createSite());
        $site->writeFile('wp-content/mu-plugins/tables.php', <<<'PHP'
            <?php
            $GLOBALS['wpdb']->order_itemmeta = 'wp_woocommerce_order_itemmeta';
            $GLOBALS['wpdb']->ticketmeta = 'wp_ticket_fields';
            PHP);
        foreach (['order_item' => self::TABLES['order_item'], 'ticket' => 'wp_ticket_fields'] as $type => $table) {
            $this->getExternalConnection($site)->query("CREATE TABLE $table
                (meta_id SERIAL, {$type}_id BIGINT UNSIGNED NOT NULL, meta_key VARCHAR(255), meta_value LONGTEXT)");
        }
        $this->advanceClockUntilTablesAreCacheable();
        return $site;
    }

    /** @return iterable<string, array{string}> */
    public static function provideMetaTypes(): iterable
    {
        foreach (array_keys(self::TABLES) as $type) {
            yield $type => [$type];
        }
    }

    /** @param list<array{?string, ?string}> $rows */
    private function createObject(string $type, array $rows): int
    {
        $id = ++self::$lastId;
        $table = self::TABLES[$type];
        $sql = "INSERT INTO $table ({$type}_id, meta_key, meta_value) VALUES ($id, ?, ?)";
        array_map($this->getExternalConnection()->prepare($sql)->execute(...), $rows);
        return $id;
    }

    #[DataProvider('provideMetaTypes')]
    public function testEdgeCaseRowsMatchStock(string $type): void
    {
        $keys = $batch = [];
        foreach (EdgeCaseMeta::getRowsByCategory() as $rows) {
            $id = $this->createObject($type, $rows);
            $keys[$id] = [...array_slice(array_column($rows, 0), 0, 12), 'missing'];
            // The listing tier leaves a batch that has a NULL key to the result cache.
            if (self::hasNativeFunctions() || !EdgeCaseMeta::hasNullKey($rows)) {
                $batch[] = $id;
            }
        }

        $warm = $this->assertSameAsStock(function () use ($type, $keys, $batch) {
            $observed = [WorkerHelpers::captureOutcome(fn () => update_meta_cache($type, $batch))[0]];
            foreach ($keys as $id => $names) {
                foreach ($names as $key) {
                    $observed[] = WorkerHelpers::captureOutcome(fn () => get_metadata($type, $id, $key, true));
                    $observed[] = WorkerHelpers::captureOutcome(fn () => get_metadata($type, $id, $key));
                    $observed[] = WorkerHelpers::captureOutcome(fn () => metadata_exists($type, $id, $key));
                }
            }
            return $observed;
        });

        self::assertServedFromCache($warm, count($keys));
    }

    #[DataProvider('provideMetaTypes')]
    public function testEachWriteInvalidatesOnlyItsObject(string $type): void
    {
        $table = self::TABLES[$type];
        $id = $this->createObject($type, [['a', 'old'], ['b', 'old'], ['c', 'old']]);
        $unrelatedId = $this->createObject($type, [['a', 'old'], ['b', 'old'], ['c', 'old']]);
        $column = $type === 'user' ? 'umeta_id' : 'meta_id';
        $metaId = $this->getExternalConnection()->query(
            "SELECT MIN($column) FROM $table WHERE {$type}_id = $id",
        )->fetch_column();
        $read = fn () => [get_metadata($type, $id), get_metadata($type, $unrelatedId)];
        $writes = [
            fn () => update_metadata($type, $id, 'a', 'updated'),
            fn () => add_metadata($type, $id, 'a', 'added'),
            fn () => delete_metadata($type, $id, 'b'),
            fn () => update_metadata_by_mid($type, $metaId, 'by id', 'renamed'),
            fn () => delete_metadata_by_mid($type, $metaId),
            fn () => $GLOBALS['wpdb']->query("UPDATE $table SET meta_value = 'raw' WHERE {$type}_id = $id"),
        ];
        $this->evaluateInRequest($read);

        foreach ($writes as $step => $write) {
            self::assertNotEmpty($this->evaluateInRequest($write), "write $step");
            $after = $this->runRequest($read);
            self::assertSameResponse($this->runRequest($read, $this->getStockPhp()), $after, "write $step");
            self::assertSame([1, 1], [$after->getCounter('hits'), $after->getCounter('selects')], "write $step");
        }
    }

    public function testEqualIdsOfDifferentTypesAreDistinctObjects(): void
    {
        $types = ['post', ...array_keys(self::TABLES)];
        $this->evaluateInRequest(fn () => array_map(fn ($type) => update_metadata($type, 1, 'kind', $type), $types));

        $read = fn () => array_map(fn ($type) => get_metadata($type, 1, 'kind', true), $types);

        self::assertSame($types, $this->assertSameAsStock($read)->getValue());
    }

    public function testMetaTableWithANonstandardNameIsNotCached(): void
    {
        $read = fn () => get_metadata('ticket', 1, 'a', true);
        $this->evaluateInRequest(fn () => add_metadata('ticket', 1, 'a', 'old'));
        self::assertSame('old', $this->evaluateInRequest($read));

        $this->evaluateInRequest(fn () => WorkerHelpers::executeSql("UPDATE wp_ticket_fields SET meta_value = 'new'"));

        $response = $this->runRequest($read);
        self::assertSame(['new', 0], [$response->getValue(), $response->getCounter('stores')]);
    }

    public function testRegisteredDefaultsAndSubtypesMatchStock(): void
    {
        $tag = $this->evaluateInRequest(fn () => wp_insert_term('A tag', 'post_tag')['term_id']);

        $warm = $this->assertSameAsStock(function () use ($tag) {
            register_term_meta('category', 'icon', ['default' => 'folder', 'single' => true]);
            register_meta('term', 'rank', ['default' => 3, 'type' => 'integer']);
            register_meta('user', 'theme', ['default' => 'dark', 'single' => true]);
            register_meta('comment', 'votes', ['default' => 0, 'type' => 'integer', 'single' => true]);
            return [
                [get_term_meta(1, 'icon', true), get_term_meta($tag, 'icon', true), get_term_meta($tag, 'rank')],
                [get_user_meta(1, 'theme', true), get_comment_meta(1, 'votes', true)],
                [metadata_exists('user', 1, 'theme'), get_registered_metadata('term', 1, 'icon')],
            ];
        });

        self::assertSame([['folder', '', [3]], ['dark', 0], [false, 'folder']], $warm->getValue());
    }

    /** @return iterable<string, array{Closure}> */
    public static function provideRevocations(): iterable
    {
        yield 'by WordPress' => [function (int $user) {
            get_userdata($user)->set_role('subscriber');
            WP_Session_Tokens::get_instance($user)->destroy_all();
        }];
        yield 'for everyone at once' => [function (int $user) {
            get_userdata($user)->remove_all_caps();
            WP_Session_Tokens::destroy_all_for_all_users();
        }];
        yield 'by SQL without a user id' => [fn () => WorkerHelpers::executeSql(
            "DELETE FROM wp_usermeta WHERE meta_key = 'session_tokens' OR meta_value LIKE '%\"editor\"%'",
        )];
    }

    #[DataProvider('provideRevocations')]
    public function testCapabilityOrLoginRevocationAppliesToTheNextRequest(Closure $revoke): void
    {
        $login = 'user' . ++self::$lastId;
        [$user, $token] = $this->evaluateInRequest(function () use ($login) {
            $user = wp_insert_user(['user_login' => $login, 'user_pass' => 'x', 'role' => 'editor']);
            return [$user, WP_Session_Tokens::get_instance($user)->create(time() + 3600)];
        });
        $check = fn () => [user_can($user, 'edit_posts'), WP_Session_Tokens::get_instance($user)->verify($token)];
        self::assertSame([true, true], $this->assertSameAsStock($check)->getValue());

        $this->evaluateInRequest(fn () => $revoke($user));

        self::assertSame([false, false], $this->evaluateInRequest($check));
    }
}
