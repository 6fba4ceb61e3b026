<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

use Closure;
use Random\Randomizer;

/** Chooses the external writer's scenarios, so that the host changes between write_count and timestamps. */
final class Phases
{
    private readonly Monitor $monitor;

    /** @var list<Register> */
    private readonly array $registers;

    /** @var array<string, list<Scenario>> by purpose, the scenarios that have not yet run */
    private array $queues = [];

    private int $roundNumber = 0;

    /** @param list<Scenario> $scenarios those to choose from */
    public function __construct(
        Schema $schema,
        SharedState $state,
        private readonly ExternalWriter $writer,
        private readonly Randomizer $random,
        private readonly array $scenarios,
    ) {
        $this->monitor = new Monitor($state);
        $this->registers = $schema->getRegisters(isLocal: false);
    }

    /** Runs a quiet phase, a scenario that ends it, $roundCount rounds, and a scenario that spans the next entry. */
    public function runCycle(int $roundCount): void
    {
        $provable = array_filter($this->registers, static fn (Register $one): bool => $one->isProvableByTimestamps());
        [$exitRegister, $entryRegister] = $this->random->shuffleArray($provable);

        $this->runQuietPhase();
        $this->runNextScenario('exit', $exitRegister, static fn (Scenario $scenario): bool => $scenario->isMasked()
            || in_array($scenario, [Scenario::ShortLivedConnection, Scenario::Alter, Scenario::Truncate], true));
        for ($round = 0; $round < $roundCount; $round++) {
            $this->runRound(array_filter($this->registers, static fn (Register $one) => $one !== $entryRegister));
        }
        $this->runNextScenario('entry', $entryRegister, static fn (Scenario $one): bool => $one->isAcrossEntry());
    }

    /** Writes nothing until the host has a row-level proof, and every tier has served every InnoDB table under it. */
    private function runQuietPhase(): void
    {
        $this->monitor->waitUntilProofIsRowLevel(Monitor::FAULT_TIMEOUT_SECONDS);
        Scheduler::runTasks(...array_map(
            fn (Register $register): Closure => fn () => $this->monitor->waitUntilServed($register),
            array_filter($this->registers, static fn (Register $register): bool => $register->engine === 'InnoDB'),
        ));
        // The readers now race with the local writers alone.
        Scheduler::sleepFor(0.7);
    }

    /**
     * Runs a scenario on each of $registers at once, while other writes keep the host out of write_count. Only every
     * second round has long-running scenarios, since on MariaDB no timestamp settles while they run.
     *
     * @param array<int, Register> $registers
     */
    private function runRound(array $registers): void
    {
        $allowsLongRunning = $this->roundNumber++ % 2 === 1;
        $isEligible = static fn (Scenario $scenario): bool => !$scenario->isMasked() && !$scenario->isAcrossEntry()
            && ($allowsLongRunning || !$scenario->isLongRunning());
        $tasks = [];
        foreach ($this->random->shuffleArray($registers) as $register) {
            $scenario = $this->takeScenario("round $allowsLongRunning", $register, $isEligible);
            $delaySeconds = $this->random->getInt(100, 600) / 1000;
            if ($scenario !== null) {
                $tasks[] = fn () => $this->writer->runScenario($scenario, $register, $delaySeconds);
            }
        }
        if ($tasks !== []) {
            $this->writer->runDuringUnreadWrites(...$tasks);
        }
    }

    private function runNextScenario(string $purpose, Register $register, Closure $isEligible): void
    {
        $scenario = $this->takeScenario($purpose, $register, $isEligible);
        if ($scenario !== null) {
            $this->writer->runScenario($scenario, $register);
        }
    }

    /** Returns the next scenario for $purpose that applies to $register, or null if there is none. */
    private function takeScenario(string $purpose, Register $register, Closure $isEligible): ?Scenario
    {
        $isApplicable = static fn (Scenario $scenario): bool => $scenario->isApplicableTo($register);
        $queue = $this->queues[$purpose] ?? [];
        if (array_filter($queue, $isApplicable) === []) {
            $queue = [...$queue, ...$this->random->shuffleArray(array_filter($this->scenarios, $isEligible))];
        }
        $index = array_key_first(array_filter($queue, $isApplicable));
        $scenario = $index !== null ? array_splice($queue, $index, 1)[0] : null;
        $this->queues[$purpose] = $queue;
        return $scenario;
    }
}
