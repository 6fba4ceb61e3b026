<?php

/** Accesses the database through PDO instead of mysqli, as drop-ins for other engines do. */

declare(strict_types=1);

$wpdb = new class (DB_USER, DB_PASSWORD, DB_NAME, DB_HOST) extends wpdb {
    public function db_connect($allow_bail = true) // phpcs:ignore PSR1.Methods.CamelCapsMethodName
    {
        $socket = explode(':', DB_HOST)[1];
        $this->dbh = new PDO("mysql:unix_socket=$socket;dbname=" . DB_NAME, DB_USER, DB_PASSWORD);
        $this->dbh->setAttribute(PDO::ATTR_STRINGIFY_FETCHES, true);
        return $this->ready = true;
    }

    public function _real_escape($data) // phpcs:ignore PSR1.Methods.CamelCapsMethodName, PSR2.Methods
    {
        return addslashes((string) $data);
    }

    public function query($query)
    {
        $statement = $this->dbh->query($query);
        $this->last_result = $statement->columnCount() > 0 ? $statement->fetchAll(PDO::FETCH_OBJ) : [];
        return $statement->rowCount();
    }
};
