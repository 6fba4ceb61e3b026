<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** mysqlnd converts a bound object to a string just before it sends the statement, which runs PHP code. */
final class StringableParameterTest extends WordPressTestCase
{
    public function testAWriteInvalidatesWhenAParameterQueriesDuringConversion(): void
    {
        $id = $this->createCachedPost(['colour' => 'red']);
        $this->evaluateInRequest(function () use ($id) {
            $statement = $GLOBALS['wpdb']->dbh->prepare("UPDATE wp_postmeta SET meta_value = ? WHERE post_id = $id");
            $statement->execute([new class ($id) {
                public function __construct(private int $id)
                {
                }

                public function __toString(): string
                {
                    WorkerHelpers::executeSql('DO 1');
                    get_post_meta($this->id);
                    return 'blue';
                }
            }]);
        });
        self::assertSame('blue', $this->readMetaValue($id, 'colour'));
    }
}
