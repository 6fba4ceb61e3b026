<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use JsonException;
use Shadowmeta\Cache\ProofWait;
use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Failure;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Output;
use Shadowmeta\Console\UsageError;

final class ExplainCommand extends Command
{
    public function getSummary(): string
    {
        return 'Show which tier serves a query, and why';
    }

    public function getDescription(): string
    {
        return <<<'TEXT'
            QUERY is a SELECT, which is not run, or arguments for WP_Query, which are. "-" reads it from standard input.

              shadowmeta explain 'post_type=product&meta_key=_price&orderby=meta_value_num'
              shadowmeta explain '{"meta_query": [{"key": "_stock", "value": 0, "compare": ">"}]}'
              shadowmeta explain - < slow.sql
            TEXT;
    }

    public function getOperandName(): string
    {
        return 'QUERY';
    }

    public function run(Input $input, Output $output): ExitCode
    {
        $text = $input->operand === '-' ? (string) stream_get_contents(STDIN) : (string) $input->operand;
        $query = self::parseQuery($text);
        ProofWait::waitUntilSettled();
        $explanation = shadowmeta_explain($query) ?? throw new Failure('WordPress ran no SQL for this query.');
        $output->printResult($explanation, static function () use ($explanation, $output): void {
            $output->printTable([], array_filter([
                ['Tier', $explanation['tier']],
                $explanation['reason'] === null ? null : ['Reason', "$explanation[reason]: $explanation[detail]"],
                isset($explanation['result_reason'])
                    ? ['Results', "$explanation[result_reason]: $explanation[result_detail]"]
                    : null,
                isset($explanation['shadow_detail']) ? ['Shadow', $explanation['shadow_detail']] : null,
                ['SQL', self::joinLines((string) $explanation['sql'])],
                isset($explanation['rewritten']) ? ['Rewritten', self::joinLines($explanation['rewritten'])] : null,
            ]));
        });
        return ExitCode::Success;
    }

    private static function joinLines(string $sql): string
    {
        return trim((string) preg_replace('/[ \t\r]*\n[ \t\r\n]*/', ' ', $sql));
    }

    /** @return array<mixed>|string WP_Query arguments or SQL */
    private static function parseQuery(string $text): array|string
    {
        if (str_contains($text, "\0")) {
            throw new UsageError('The query contains NUL bytes. If it is in UTF-16, save it as UTF-8.');
        }
        $text = trim((string) preg_replace('/^\xEF\xBB\xBF/', '', $text), " \t\r\n;");
        if (preg_match('~^(?:\s|/\*.*?\*/|(?:#|--)[^\n]*|\()*+(SELECT|WITH)\b(?!=)~is', $text) === 1) {
            return $text;
        }
        if (str_starts_with($text, '{')) {
            try {
                return json_decode($text, true, flags: JSON_THROW_ON_ERROR);
            } catch (JsonException $error) {
                throw new UsageError("The query is not valid JSON: {$error->getMessage()}.");
            }
        }
        if (preg_match('/^\??[\w\[\]%-]+=/', $text) === 1) {
            parse_str(ltrim($text, '?'), $arguments);
            return $arguments;
        }
        throw new UsageError('Give a SELECT, or arguments for WP_Query as JSON or as in "meta_key=_price&order=ASC".');
    }
}
