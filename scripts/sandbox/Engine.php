<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

/** The commands and options that are specific to MariaDB or MySQL. DatabaseServer adds the common options. */
interface Engine
{
    public const DEFAULT_REDO_LOG_MB = 32;

    public function getName(): string;

    /** Returns the server option that sets the size of InnoDB's redo log to $megabytes. */
    public function getRedoLogOption(int $megabytes): string;

    /**
     * Returns the command that initializes the empty $dataDirectory.
     *
     * @return list<string>
     */
    public function getInstallCommand(string $dataDirectory): array;

    /**
     * Returns the command that runs the server in the foreground, without option files.
     *
     * @return list<string>
     */
    public function getServerCommand(): array;

    /**
     * Returns the command that runs the command-line client, without option files.
     *
     * @return list<string>
     */
    public function getClientCommand(): array;

    /**
     * Returns the command that runs the dump program, without option files.
     *
     * @return list<string>
     */
    public function getDumpCommand(): array;
}
