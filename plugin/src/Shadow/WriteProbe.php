<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/**
 * Tests whether the triggers make a site's writes fail, which an unprivileged account cannot read from any grant table.
 *
 * Inserts, updates and deletes a post and a meta row, then rolls back. This consumes one id of each table.
 */
final class WriteProbe
{
    public const ER_BAD_FIELD_ERROR = 1054;

    /** The definer does not exist or lacks a privilege, or the log was altered. No handler can catch the first two. */
    private const TRIGGER_ERRORS = [1045, 1142, 1143, 1449, 1698, self::ER_BAD_FIELD_ERROR];

    public function __construct(private readonly Database $database, private readonly Names $names)
    {
    }

    /**
     * @return ?RuntimeException the server's error, if a trigger caused one
     * @throws RuntimeException on a lock wait timeout or a deadlock
     */
    public function detectFailure(): ?RuntimeException
    {
        // With any other engine, the rows could not be rolled back.
        foreach ([$this->names->posts, $this->names->postmeta] as $table) {
            if ($this->database->getTableEngine($table) !== 'InnoDB') {
                return null;
            }
        }
        $this->database->executeStatement('START TRANSACTION');
        try {
            return $this->runTestWrites();
        } finally {
            $this->database->executeStatement('ROLLBACK');
        }
    }

    private function runTestWrites(): ?RuntimeException
    {
        $date = "'2000-01-01'";
        $failure = $this->tryWrite(
            "INSERT INTO `{$this->names->posts}` (post_type, post_status, post_date, post_date_gmt, post_modified,
                post_modified_gmt, post_content, post_title, post_excerpt, to_ping, pinged, post_content_filtered)
            VALUES ('shadowmeta_probe', 'auto-draft', $date, $date, $date, $date, '', '', '', '', '', '')",
        );
        $id = $this->database->getInsertId();
        $statements = $failure !== null || $id === 0 ? [] : [
            "INSERT INTO `{$this->names->postmeta}` (post_id, meta_key) VALUES ($id, 'shadowmeta_probe')",
            "UPDATE `{$this->names->postmeta}` SET meta_value = '' WHERE post_id = $id",
            "DELETE FROM `{$this->names->postmeta}` WHERE post_id = $id",
            "UPDATE `{$this->names->posts}` SET post_status = 'draft' WHERE ID = $id",
            "DELETE FROM `{$this->names->posts}` WHERE ID = $id",
        ];
        foreach ($statements as $sql) {
            $failure ??= $this->tryWrite($sql);
        }

        return $failure;
    }

    private function tryWrite(string $sql): ?RuntimeException
    {
        $failure = $this->database->tryStatement($sql);
        if (in_array($failure?->getCode(), Server::LOCK_ERRORS, true)) {
            throw new RuntimeException(
                'A lock prevented shadowmeta from checking that posts can be saved',
                Server::LOCK_ERRORS[0],
                $failure,
            );
        }

        // EXPLAIN runs no trigger, so it fails only if the account itself lacks the write privilege.
        return in_array($failure?->getCode(), self::TRIGGER_ERRORS, true)
            && $this->database->tryStatement("EXPLAIN $sql") === null ? $failure : null;
    }
}
