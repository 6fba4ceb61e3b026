<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use Closure;
use LogicException;
use PhpToken;
use ReflectionFunction;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Tests\Support\Remote\SerializedClosure;

/**
 * Serializes a closure for another process, so that tests are written as PHP code and not as strings.
 *
 * The serialized form includes the imports of the closure's file and copies of its captured variables. The closure
 * cannot use $this, self, or any test class except WorkerHelpers. Like most plugins, it runs without strict_types. Its
 * source is located by its first line, on which it must be the outermost closure.
 */
final class ClosureSerializer
{
    /** A copy of Remote/ that every system user can read. */
    public readonly string $directory;

    /** @var array<string, string> the generated file of each closure, by "path:line" */
    private array $filesByLocation = [];

    public function __construct(Sandbox $sandbox)
    {
        $this->directory = $sandbox->createDirectory('remote');
        foreach (glob(__DIR__ . '/Remote/*.php') as $file) {
            Files::write("$this->directory/" . basename($file), Files::read($file));
        }
    }

    /**
     * Returns a single line that encodes a call of $closure with $arguments, for Response::executeEncodedCall().
     *
     * @param list<mixed> $arguments
     */
    public function encodeCall(Closure $closure, array $arguments): string
    {
        return base64_encode(serialize([$this->serializeClosure($closure), $arguments]));
    }

    private function serializeClosure(Closure $closure): SerializedClosure
    {
        $function = new ReflectionFunction($closure);
        $location = $function->getFileName() . ':' . $function->getStartLine();
        if (!isset($this->filesByLocation[$location])) {
            $source = Files::read($function->getFileName());
            preg_match_all('/^(?:namespace|use) [\w\\\\ ]+;$/m', $source, $imports);
            $preamble = '<?php ' . implode(' ', $imports[0]) . str_repeat("\n", $function->getStartLine() - 1);
            $this->filesByLocation[$location] = "$this->directory/" . hash('xxh32', $location) . '-'
                . basename($function->getFileName());
            Files::write(
                $this->filesByLocation[$location],
                "{$preamble}return " . self::extractSource($source, $function->getStartLine()) . ';',
            );
        }
        $serializeValue = fn (mixed $value): mixed => $value instanceof Closure
            ? $this->serializeClosure($value)
            : $value;
        return new SerializedClosure(
            $this->filesByLocation[$location],
            array_map($serializeValue, $function->getClosureUsedVariables()),
        );
    }

    /** Returns the source code of the closure that starts on line number $line of $source. */
    private static function extractSource(string $source, int $line): string
    {
        $closureSources = [];
        $tokens = PhpToken::tokenize($source);
        for ($position = 0; $position < count($tokens); $position++) {
            if ($tokens[$position]->line === $line && $tokens[$position]->is([T_FN, T_FUNCTION])) {
                $length = self::countClosureTokens($tokens, $position);
                $closureSources[] = implode(array_slice($tokens, $position, $length));
                $position += $length;
            }
        }
        return count($closureSources) === 1
            ? $closureSources[0]
            : throw new LogicException("Expected 1 closure on line $line");
    }

    /**
     * Returns the number of tokens in the closure at $tokens[$start]. The closure ends before a comma or semicolon
     * outside its brackets, or before a closing bracket that it did not open.
     *
     * @param list<PhpToken> $tokens
     */
    private static function countClosureTokens(array $tokens, int $start): int
    {
        for ($position = $start, $depth = 0;; $position++) {
            $token = $tokens[$position];
            if ($token->is([ord('('), ord('['), ord('{'), T_CURLY_OPEN, T_DOLLAR_OPEN_CURLY_BRACES, T_ATTRIBUTE])) {
                $depth++;
            } elseif ($token->is([ord(')'), ord(']'), ord('}')])) {
                $depth--;
            }
            if ($depth < 0 || ($depth === 0 && $token->is([ord(','), ord(';')]))) {
                return $position - $start;
            }
        }
    }
}
