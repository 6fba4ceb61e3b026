<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use Shadowmeta\Tests\Queries\Support\QueryTestCase;

/** Tests shadowmeta_index_audit(), which compares the index with the database for `shadowmeta verify`. */
final class AuditTest extends QueryTestCase
{
    private const BY_PRICE = ['meta_key' => 'price', 'orderby' => 'meta_value_num'];
    private const PRICE_COLUMN = "wp_postmeta where `meta_key` IN ('price')";

    public function testAuditReportsExactlyTheExternallyWrittenObjects(): void
    {
        // The audit must find external writes that no proof has detected.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $ids = $this->createPostsWith('price', [10, 20, 30, 40, 50]);
        $idWithoutMeta = $this->createPost();
        $this->assertServedByIndex(self::BY_PRICE);
        $this->evaluateInRequest(fn () => update_post_meta($ids[0], 'price', 11));
        self::assertSame([self::PRICE_COLUMN => [], 'wp_posts' => []], $this->runAudit());

        // The first write does not change the sort order of any query.
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = '51' WHERE post_id = $ids[4]");
        $this->getExternalConnection()->query("DELETE FROM wp_postmeta WHERE post_id = $ids[1]");
        $this->getExternalConnection()->query(
            "INSERT INTO wp_postmeta VALUES (0, $ids[2], 'price', 30), (0, $idWithoutMeta, 'price', 1)",
        );
        $this->getExternalConnection()->query("UPDATE wp_posts SET post_status = 'draft' WHERE ID = $ids[3]");

        self::assertSame(
            [self::PRICE_COLUMN => [$ids[1], $ids[2], $ids[4], $idWithoutMeta], 'wp_posts' => [$ids[3]]],
            $this->runAudit(),
        );
    }

    public function testColumnIsAuditedAfterItsPatchIsMerged(): void
    {
        // The audit must find external writes that no proof has detected.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $ids = $this->createPostsWith('price', range(1, 200));
        $this->assertServedByIndex(self::BY_PRICE);
        $this->evaluateInRequest(fn () => array_map(fn ($id) => update_post_meta($id, 'price', -$id), $ids));
        self::assertSame(0, $this->assertServedByIndex(self::BY_PRICE)->builds);

        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = '0' WHERE post_id = $ids[7]");

        self::assertSame([self::PRICE_COLUMN => [$ids[7]], 'wp_posts' => []], $this->runAudit());
    }

    public function testConcurrentWritesAreNotReportedAsDrift(): void
    {
        $ids = $this->createPostsWith('price', range(1, 50));
        $this->assertServedByIndex(self::BY_PRICE);
        $writer = $this->startWorker();
        $writer->startClosure(function () use ($ids) {
            for ($price = 100; $price < 500; $price++) {
                $id = $price % 8 ? $ids[$price % 50] : wp_insert_post(['post_title' => 'New']);
                update_post_meta($id, 'price', $price);
            }
        });

        $drift = $this->evaluateInRequest(function () {
            global $wpdb;
            $drift = [];
            while (!$wpdb->get_var("SELECT 1 FROM wp_postmeta WHERE meta_value = '499'")) {
                for ($audit = ['column' => '']; $audit = shadowmeta_index_audit($audit['column']);) {
                    $drift[] = $audit['ids'];
                }
            }
            return $drift;
        });
        $writer->readResponse()->getValue();

        self::assertSame([[]], array_values(array_unique($drift, SORT_REGULAR)));
    }

    public function testAuditSkipsColumnsOfAnotherSite(): void
    {
        $this->createPostsWith('price', [10, 20]);
        $this->assertServedByIndex(self::BY_PRICE);
        self::assertArrayHasKey(self::PRICE_COLUMN, $this->runAudit());

        $this->useDedicatedSite();

        self::assertSame([], $this->runAudit());
    }

    /** Audits every column and returns the ids of the objects that differ, keyed by the column's description. */
    private function runAudit(): array
    {
        $response = $this->runRequest(function () {
            $drift = [];
            for ($audit = ['column' => '']; $audit = shadowmeta_index_audit($audit['column']);) {
                $drift[$audit['detail']] = array_merge($drift[$audit['detail']] ?? [], $audit['ids']);
            }
            ksort($drift);
            return $drift;
        });
        self::assertSame(0, $response->getCounter('builds'));

        return $response->getValue();
    }
}
