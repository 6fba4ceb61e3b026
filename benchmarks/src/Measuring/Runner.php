<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use Random\Engine\Xoshiro256StarStar;
use Random\Randomizer;
use RuntimeException;
use Shadowmeta\Benchmarks\Catalogue\Product;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Reporting\Progress;

/**
 * Takes the samples. Interleaves the configurations in rotating order, compares all outputs and checks all statuses.
 */
final class Runner
{
    private const POSTS_PER_WARMING_REQUEST = 2000;

    /** @var array<string, true> the configurations whose cache has the entire catalogue */
    private array $warmConfigurations = [];

    /** @param int|null $roundCount replaces the scenarios' own counts, except those of one round */
    public function __construct(
        private readonly Progress $progress,
        private readonly int $productCount,
        private readonly int $seed,
        private readonly ?int $roundCount,
    ) {
    }

    /** @param list<Stack> $stacks */
    public function runScenario(Scenario $scenario, array $stacks): Result
    {
        $monitors = [];
        foreach ($scenario->allowsAnyProof ? [] : $stacks as $stack) {
            if ($stack->expectedProof !== null) {
                $monitors[$stack->configuration->name] = new FreshnessMonitor($stack, $stack->expectedProof);
                $monitors[$stack->configuration->name]->waitForProof();
            }
        }
        $dropInMonitor = DropInMonitor::fromStacks($stacks);
        $dropInMonitor?->waitUntilPersistent();
        if ($scenario->needsWarmCache) {
            $this->readEveryProduct($stacks);
        }
        if ($scenario->requiresExtension) {
            $stacks = array_values(
                array_filter($stacks, fn (Stack $stack): bool => $stack->configuration->hasExtension()),
            );
        }

        $roundCount = $scenario->roundCount === 1 ? 1 : $this->roundCount ?? $scenario->roundCount;
        $values = $statementCounts = $notes = [];
        $isValid = true;
        for ($round = -$scenario->warmUpCount; $round < $roundCount; $round++) {
            $this->progress->showStep(
                $scenario->title,
                $round + $scenario->warmUpCount,
                $roundCount + $scenario->warmUpCount,
            );
            foreach ($round === 0 ? $monitors : [] as $monitor) {
                $monitor->recordStart();
            }
            if ($round === 0) {
                $dropInMonitor?->recordStart();
            }
            $samples = $this->runRound($scenario, $stacks, $round);
            foreach ($round < 0 ? [] : $samples as $configurationName => $sample) {
                if ($sample->value !== null) {
                    $values[$configurationName][] = $sample->value;
                }
                if ($sample->statementCount !== null) {
                    $statementCounts[$configurationName][] = (float) $sample->statementCount;
                }
                $monitor = $monitors[$configurationName] ?? null;
                $monitor?->checkSample($sample, isLast: $round === $roundCount - 1);
                $failure = $monitor?->getFailure() ?? self::checkExpectation($scenario, $configurationName, $sample);
                $isValid = $isValid && $failure === null;
                foreach (array_filter([$failure, $sample->note, $monitor?->getNote()]) as $note) {
                    $notes["$configurationName: $note"] = true;
                }
            }
        }
        $dropInMonitor?->verifyHits($scenario->name, $roundCount);

        return new Result(
            $scenario->name,
            $scenario->title,
            $scenario->unit,
            $scenario->scale,
            $values,
            $scenario->targets,
            array_keys($notes),
            $isValid,
            $scenario->headline,
            $statementCounts,
        );
    }

    /**
     * @param list<Stack> $stacks
     * @return array<string, Sample>
     */
    private function runRound(Scenario $scenario, array $stacks, int $round): array
    {
        $seed = hash('sha256', "$this->seed $scenario->name $round", binary: true);
        $samples = [];
        $roundIndex = $round + $scenario->warmUpCount;
        foreach (self::rotateStacks($stacks, $roundIndex) as $stack) {
            $random = new Randomizer(new Xoshiro256StarStar($seed));
            $samples[$stack->configuration->name] = ($scenario->measure)($stack, $random, $roundIndex);
        }
        (new OutputComparer($scenario->relativeTolerance))->compareOutputs("$scenario->name, round $round", $samples);

        return $samples;
    }

    /**
     * Returns $stacks in their order for $round. Each takes each position in turn. Every other cycle is reversed, so
     * that a stack does not always have the same predecessor.
     *
     * @param list<Stack> $stacks
     * @return list<Stack>
     */
    private static function rotateStacks(array $stacks, int $round): array
    {
        $count = max(1, count($stacks));
        $rotated = [...array_slice($stacks, $round % $count), ...array_slice($stacks, 0, $round % $count)];

        return intdiv($round, $count) % 2 === 1 ? array_reverse($rotated) : $rotated;
    }

    /**
     * Fills the caches and the buffer pool of each cold one of $stacks, and compares every meta row of the catalogue.
     *
     * @param list<Stack> $stacks
     */
    private function readEveryProduct(array $stacks): void
    {
        $coldStacks = array_filter(
            $stacks,
            fn (Stack $stack): bool => !isset($this->warmConfigurations[$stack->configuration->name]),
        );
        for (
            $readCount = 0;
            $coldStacks !== [] && $readCount < $this->productCount;
            $readCount += self::POSTS_PER_WARMING_REQUEST
        ) {
            $this->progress->showStep('Reading every product', $readCount, $this->productCount);
            $firstId = Product::FIRST_ID + $readCount;
            $count = min(self::POSTS_PER_WARMING_REQUEST, $this->productCount - $readCount);
            $samples = [];
            foreach ($coldStacks as $stack) {
                $samples[$stack->configuration->name] = $stack->runTask(
                    'hashMetaRange',
                    ['firstId' => $firstId, 'count' => $count],
                );
                $this->warmConfigurations[$stack->configuration->name] = true;
            }
            (new OutputComparer())->compareOutputs("the meta of $count posts from $firstId", $samples);
        }
    }

    /** Returns the message of the status expectation that $sample fails, or null. Throws if the failure is fatal. */
    private static function checkExpectation(Scenario $scenario, string $configurationName, Sample $sample): ?string
    {
        $expectation = $scenario->expectation;
        foreach ($sample->statuses as $status) {
            if ($expectation !== null && !$expectation->isSatisfiedBy($status)) {
                return $expectation->isFatal
                    ? throw new RuntimeException(
                        "$scenario->name on $configurationName: $expectation->failureMessage\n  "
                            . $status->formatSummary(),
                    )
                    : $expectation->failureMessage;
            }
        }

        return null;
    }
}
