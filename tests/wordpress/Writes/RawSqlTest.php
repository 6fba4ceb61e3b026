<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\WordPressTestCase;

/**
 * Writes that fire no hook. In the statements, {id} is the target post, {mid} its first row and {other} a second post.
 */
final class RawSqlTest extends WordPressTestCase
{
    private int $id;
    private int $otherId;
    private int $unrelatedId;

    protected function setUp(): void
    {
        parent::setUp();
        $this->id = $this->createPost(['_stock' => '1', 'held' => 'x']);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_key = '_held_$this->id'
            WHERE post_id = $this->id AND meta_key = 'held'");
        $this->otherId = $this->createPost();
        $this->unrelatedId = $this->createPost(['_stock' => '9']);
        $this->warmPosts([$this->id, $this->otherId, $this->unrelatedId]);
    }

    public static function provideStatementsWithPostIds(): array
    {
        $columns = '(post_id, meta_key, meta_value)';
        return array_map(static fn (string $sql): array => [$sql], [
            'a stock decrement' => "UPDATE wp_postmeta SET meta_value = meta_value -1.000000
                WHERE post_id = {id} AND meta_key='_stock'",
            'lower case, no spaces' => "update`wp_postmeta`set`meta_value`='2'where`post_id`='{id}'",
            'comments' => "/* SELECT */ UPDATE -- x\n wp_postmeta # y\n SET meta_value = 2 WHERE/**/post_id = {id};",
            'a database prefix'
                => 'UPDATE `{db}` . wp_postmeta SET meta_value = 2 WHERE {db}.wp_postmeta.post_id = {id}',
            'an alias and modifiers'
                => 'UPDATE LOW_PRIORITY IGNORE wp_postmeta m SET m.meta_value = 2 WHERE {id} = m.POST_ID',
            'a list of ids' => 'DELETE FROM wp_postmeta WHERE post_id IN ({id}, {other})',
            'a WHERE clause inside a string'
                => "UPDATE wp_postmeta SET meta_value = '\\' WHERE post_id = 0 -- ' WHERE post_id = {id}",
            'INSERT of two rows' => "INSERT INTO wp_postmeta $columns VALUES ({id}, 'a', 'b'), ({other}, 'a', 'b')",
            'INSERT with SET' => "INSERT wp_postmeta SET meta_key = 'a', post_id = {other}",
        ]);
    }

    #[DataProvider('provideStatementsWithPostIds')]
    public function testOnlyTheNamedPostsAreInvalidated(string $statement): void
    {
        $this->assertWriteIsVisible($statement);
        $this->assertCached([$this->unrelatedId]);
    }

    public static function provideOtherStatements(): array
    {
        $update = 'UPDATE wp_postmeta SET meta_value = 2';
        return [
            'no id, and the key changes' => [
                "UPDATE wp_postmeta SET meta_key = '_used_by', meta_value = '5' WHERE meta_key = '_held_{id}' LIMIT 1",
            ],
            'a key in another case' => ["$update WHERE meta_key = '_HÉLD_{id} '"],
            'a pattern of keys' => ["DELETE FROM wp_postmeta WHERE meta_key LIKE '_held%{id}'"],
            'only a meta_id' => ["$update WHERE meta_id = {mid}"],
            'a changed post_id' => ['UPDATE wp_postmeta SET post_id = {other} WHERE post_id = {id}'],
            'a computed post_id' => ['UPDATE wp_postmeta SET post_id = post_id + 1 WHERE post_id = {id}'],
            'OR' => ["$update WHERE post_id = {other} OR meta_id = {mid}"],
            'OR as ||' => ["$update WHERE post_id = {other} AND 1 || meta_id = {mid}"],
            'XOR' => ["$update WHERE post_id = {other} XOR meta_id = {mid}"],
            'NOT' => ["$update WHERE NOT post_id = {other} AND meta_id = {mid}"],
            'a comparison that is compared' => ["$update WHERE post_id = {other} = 0 AND meta_id = {mid}"],
            'arithmetic' => ["$update WHERE post_id = {other} - 1"],
            'two minus signs' => ["$update WHERE post_id = {other}---1"],
            'a range' => ["$update WHERE post_id BETWEEN {id} AND {other}"],
            'an id with an exponent' => ["$update WHERE post_id = {id}0e-1"],
            'an id that is rounded' => ["INSERT INTO wp_postmeta (post_id, meta_key) VALUES ({id}.6, 'a')"],
            'a variable' => ['SET @id = {id}', "$update WHERE post_id = @id"],
            'a subquery' => ["$update WHERE post_id IN (SELECT ID FROM wp_posts WHERE ID = {id})"],
            'an executable comment' => ["/*!50000 $update */ WHERE post_id = {other} /*! OR post_id = {id} */"],
            'a join' => [
                'UPDATE wp_posts p JOIN wp_postmeta m ON m.post_id = p.ID SET meta_value = 2 WHERE p.ID = {id}',
            ],
            'a join with itself' => [
                'UPDATE wp_postmeta a, wp_postmeta b SET b.meta_value = 2
                    WHERE a.post_id = {id} + 2 AND b.meta_id = {mid}',
            ],
            'DELETE with a join' => [
                'DELETE m FROM wp_posts p JOIN wp_postmeta m ON m.post_id = p.ID WHERE p.ID = {id}',
            ],
            'DELETE with USING' => ['DELETE FROM m USING wp_postmeta AS m WHERE m.meta_id = {mid}'],
            'INSERT with no columns' => ["INSERT INTO wp_postmeta VALUES (NULL, {other}, 'a', 'b')"],
            'INSERT with SELECT' => [
                'INSERT INTO wp_postmeta (post_id, meta_key)
                    SELECT {other}, meta_key FROM wp_postmeta WHERE post_id = {id}',
            ],
            "REPLACE of another post's row" => ["REPLACE INTO wp_postmeta VALUES ({mid}, {other}, 'a', 'b')"],
            "ON DUPLICATE KEY on another post's row" => [
                'INSERT INTO wp_postmeta (meta_id, post_id) VALUES ({mid}, {other})
                    ON DUPLICATE KEY UPDATE meta_value = 2',
            ],
            'PREPARE' => ["PREPARE s FROM '$update WHERE post_id = ?'", 'SET @id = {id}', 'EXECUTE s USING @id'],
            'CALL' => ["CREATE PROCEDURE change_{id}() $update WHERE post_id = {id}", 'CALL change_{id}()'],
            'ANSI_QUOTES' => ["SET sql_mode = 'ANSI_QUOTES'", 'DELETE FROM "wp_postmeta" WHERE "post_id" = {id}'],
            'NO_BACKSLASH_ESCAPES' => [
                "SET sql_mode = 'NO_BACKSLASH_ESCAPES'",
                "UPDATE wp_postmeta SET meta_value = '\\' WHERE post_id = {id} -- ' WHERE post_id = {other}",
            ],
            'another default database' => [
                'USE mysql', 'DELETE FROM {db}.wp_postmeta WHERE post_id = {id}', 'USE {db}',
            ],
            'table locks' => ['LOCK TABLES wp_postmeta WRITE', "$update WHERE post_id = {id}", 'UNLOCK TABLES'],
        ];
    }

    #[DataProvider('provideOtherStatements')]
    public function testAnyOtherWriteIsVisible(string ...$statements): void
    {
        if (preg_grep('/^(CALL|EXECUTE) /', $statements) !== []) {
            // These writes count as external, so the proof would mask a missing local invalidation.
            $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        }
        $this->assertWriteIsVisible(...$statements);
    }

    public function testASixteenMegabyteWriteIsVisible(): void
    {
        $this->assertWriteIsVisible(
            'DELETE FROM wp_postmeta WHERE /* ' . str_repeat('(', 16 << 20) . ' */ post_id = {id}',
        );
    }

    public function testADeeplyNestedWriteIsVisible(): void
    {
        $condition = str_repeat('(', 2000) . 'post_id = {id}' . str_repeat(')', 2000);

        $this->assertWriteIsVisible("DELETE FROM wp_postmeta WHERE $condition");
    }

    public function testTheLastIdOfALongListIsInvalidated(): void
    {
        $ids = implode(',', [...range(9_000_000, 9_020_000), $this->id]);

        $this->assertWriteIsVisible("DELETE FROM wp_postmeta WHERE post_id IN ($ids)");
    }

    public function testStatementsThatChangeNoMetaInvalidateNothing(): void
    {
        $this->startWorker()->executeSql(
            'SELECT * FROM wp_postmeta LIMIT 1',
            "SELECT 'DELETE FROM wp_postmeta'",
            'SHOW COLUMNS FROM wp_postmeta',
            "UPDATE wp_options SET option_value = 'UPDATE wp_postmeta' WHERE option_name = 'absent'",
            "DELETE FROM wp_usermeta WHERE user_id = $this->id AND meta_key = '_stock'",
            'SET @a = 1',
            'START TRANSACTION',
            'COMMIT',
        );

        $this->assertCached([$this->id, $this->otherId, $this->unrelatedId]);
    }

    public function testASoldOutProductIsRemovedFromTheQueryResult(): void
    {
        $id = $this->id;
        $findInStock = fn () => get_posts([
            'post__in' => [$id],
            'fields' => 'ids',
            'meta_query' => [['key' => '_stock', 'value' => 0, 'compare' => '>', 'type' => 'NUMERIC']],
        ]);
        self::assertSame([$id], $this->evaluateInRequest($findInStock));

        $this->assertWriteIsVisible(self::provideStatementsWithPostIds()['a stock decrement'][0]);

        self::assertSame('0', $this->readMetaValue($id, '_stock'));
        self::assertSame([], $this->evaluateInRequest($findInStock));
    }

    /** Runs $statements and asserts that the writer and a new request read the change before the writer exits. */
    private function assertWriteIsVisible(string ...$statements): void
    {
        $ids = [$this->id, $this->otherId];
        $firstMetaIdQuery = "SELECT MIN(meta_id) FROM wp_postmeta WHERE post_id = $this->id";
        $metaId = $this->getExternalConnection()->query($firstMetaIdQuery)->fetch_column();
        $placeholders = [
            '{id}' => $this->id,
            '{other}' => $this->otherId,
            '{mid}' => $metaId,
            '{db}' => $this->site->database,
        ];
        $read = fn () => array_map(get_post_meta(...), $ids);
        $writer = $this->startWorker();
        $before = $writer->evaluate($read);

        $writer->executeSql(...array_map(static fn (string $sql): string => strtr($sql, $placeholders), $statements));

        $after = $this->assertFresh($ids)->getValue();
        self::assertNotSame($before, $after, 'The statement changed nothing');
        self::flushUnlessNative($writer);
        self::assertSame($after, $writer->evaluate($read), 'The write is not visible to the writer');
    }
}
