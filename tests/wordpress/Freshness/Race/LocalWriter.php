<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

use mysqli;
use Random\Randomizer;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Writes registers from a process that has the extension and WordPress, until the race is finished. */
final class LocalWriter
{
    private const MAX_DELAY_US = 50_000;

    private readonly Report $report;
    private readonly mysqli $secondConnection;

    /** @param list<Register> $registers no other process writes these */
    public function __construct(
        private readonly array $registers,
        private readonly SharedState $state,
        private readonly Randomizer $random,
    ) {
        $this->report = new Report();
        $this->secondConnection = WorkerHelpers::connectMysqli();
    }

    public function runWrites(): Report
    {
        $hotRegisters = array_filter($this->registers, static fn (Register $register): bool => $register->isTableHot);
        while ($this->state->getValue(SharedState::IS_FINISHED) === 0) {
            // Timestamps never prove a table that is written constantly, so the other tables would get no hits.
            $registers = $this->state->getValue(SharedState::HAS_ROW_LEVEL_PROOF) ? $this->registers : $hotRegisters;
            if ($this->state->getValue(SharedState::ARE_LOCAL_WRITERS_IDLE) === 0) {
                $this->state->runRequest(fn () => $this->commitVersion($this->random->shuffleArray($registers)[0]));
            }
            usleep($this->random->getInt(0, self::MAX_DELAY_US));
        }
        return $this->report;
    }

    private function commitVersion(Register $register): void
    {
        $version = $this->state->getValue(SharedState::COMMITTED, $register->key) + 1;
        $update = $register->getUpdateSql($version);
        $rollback = ['BEGIN', $register->getUpdateSql(-$version), 'DO SLEEP(0.005)', 'ROLLBACK'];
        match ($this->random->getInt(0, $register->metaType === null ? 5 : 7)) {
            // The second UPDATE matches the row and changes nothing.
            0 => WorkerHelpers::executeSql($update, $update),
            1 => WorkerHelpers::executeSql($register->getUpdateSql("$version + SLEEP(0.003)")),
            2 => WorkerHelpers::executeSql('BEGIN', $update, 'DO SLEEP(0.005)', 'COMMIT'),
            3 => WorkerHelpers::executeSql(...$rollback, ...[$update]),
            4 => $this->secondConnection->execute_query($register->getUpdateSql('?'), [$version]),
            // The INSERT fails with a duplicate key, which the server counts as a write.
            5 => $this->secondConnection->query($register->getInsertSql(-$version))
                || WorkerHelpers::executeSql($update),
            default => update_metadata($register->metaType, $register->key, 'version', $version),
        };
        $this->state->setValue(SharedState::COMMITTED, $register->key, $version);
        $this->report->localCommitCount++;
    }
}
