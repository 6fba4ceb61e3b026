<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

interface Check
{
    /**
     * Checks one aspect of the installation and returns the findings.
     *
     * @param array<string, mixed> $status the result of shadowmeta_status()
     * @return iterable<Finding>
     */
    public function runCheck(array $status): iterable;
}
