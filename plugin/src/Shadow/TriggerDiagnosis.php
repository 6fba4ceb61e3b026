<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/** Describes an error in a site's triggers and its remedy, each in complete sentences. */
final class TriggerDiagnosis
{
    public function __construct(
        public readonly string $message,
        public readonly string $remedy,
        public readonly bool $failsWrites = false,
    ) {
    }

    public function formatWithRemedy(): string
    {
        return "$this->message $this->remedy";
    }
}
