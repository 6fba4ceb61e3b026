<?php

/**
 * Logs every statement. If REPLICA_HOST, _PASSWORD and _NAME are defined, sends SELECTs to that replica until the
 * request writes meta. If REPLICA_STAYS is true, $dbh remains the replica's connection after the query.
 */

declare(strict_types=1);

$wpdb = new class (DB_USER, DB_PASSWORD, DB_NAME, DB_HOST) extends wpdb {
    /** @var list<string> */
    public array $log = [];
    public bool $shouldUsePrimary = false;

    private ?mysqli $primary = null;
    private ?mysqli $replica = null;

    public function query($query)
    {
        $this->log[] = $query;
        $this->primary ??= $this->dbh;
        $this->shouldUsePrimary = $this->shouldUsePrimary || !defined('REPLICA_HOST')
            || preg_match('/^\s*(INSERT INTO|UPDATE|DELETE FROM) `?\w+meta\b/', $query) === 1;
        $this->dbh = $this->shouldUsePrimary || preg_match('/^\s*SELECT/', $query) !== 1
            ? $this->primary
            : $this->replica ??= (new wpdb(DB_USER, REPLICA_PASSWORD, REPLICA_NAME, REPLICA_HOST))->dbh;
        $result = parent::query($query);
        $this->dbh = defined('REPLICA_STAYS') && REPLICA_STAYS ? $this->dbh : $this->primary;
        return $result;
    }
};
