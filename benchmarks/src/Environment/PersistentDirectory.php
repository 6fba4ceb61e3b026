<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use RuntimeException;

/** A directory that persists after the run. It is locked against other runs for the lifetime of this object. */
final class PersistentDirectory
{
    public readonly string $path;

    /** @var resource */
    private $lock;

    public function __construct(string $path)
    {
        if (!is_dir($path) && !@mkdir($path, 0700, true)) {
            throw new RuntimeException("cannot create $path");
        }
        $this->lock = @fopen("$path/lock", 'ce') ?: throw new RuntimeException("cannot write to $path");
        if (!flock($this->lock, LOCK_EX | LOCK_NB)) {
            throw new RuntimeException("$path is locked by another run");
        }
        $this->path = (string) realpath($path);
    }
}
