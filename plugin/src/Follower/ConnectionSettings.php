<?php

declare(strict_types=1);

namespace Shadowmeta\Follower;

use Shadowmeta\Console\Failure;
use Shadowmeta\Console\UsageError;

/** The follower's database connection settings: those in wp-config.php, overridden by a credentials file. */
final class ConnectionSettings
{
    private const KEYS = ['user', 'password', 'host', 'ssl', 'ssl-ca', 'ssl-cert', 'ssl-key'];

    /** MYSQLI_CLIENT_SSL, which is not defined without mysqli. */
    private const CLIENT_SSL = 2048;

    /** @param array<string, string> $values keyed by the names in KEYS */
    private function __construct(private readonly string $database, private readonly array $values)
    {
    }

    /** Reads the constants of wp-config.php, and the overrides in $credentialsFile unless it is null. */
    public static function fromSite(?string $credentialsFile): self
    {
        if (self::getConstant('DB_NAME') === '') {
            throw new Failure('wp-config.php does not define DB_NAME.');
        }
        $overrides = $credentialsFile === null ? [] : self::readCredentials($credentialsFile);
        return new self(self::getConstant('DB_NAME'), $overrides + [
            'user' => self::getConstant('DB_USER'),
            'password' => isset($overrides['user']) ? '' : self::getConstant('DB_PASSWORD'),
            'host' => self::getConstant('DB_HOST'),
            'ssl' => (int) self::getConstant('MYSQL_CLIENT_FLAGS') & self::CLIENT_SSL ? 'on' : 'off',
            'ssl-ca' => self::getConstant('MYSQL_SSL_CA'),
            'ssl-cert' => self::getConstant('MYSQL_SSL_CERT'),
            'ssl-key' => self::getConstant('MYSQL_SSL_KEY'),
        ]);
    }

    /** @return array<string, string> the follower's environment variables; an empty string means unset */
    public function buildEnvironment(): array
    {
        [$host, $port, $socket] = self::parseAddress($this->values['host']);
        $usesSsl = match (strtolower($this->values['ssl'])) {
            'on', '1' => true,
            'off', '0' => false,
            default => throw new UsageError(
                "ssl in the credentials must be on or off, not \"{$this->values['ssl']}\".",
            ),
        };
        return [
            'SHADOWMETA_DB_NAME' => $this->database,
            'SHADOWMETA_DB_USER' => $this->values['user'],
            'SHADOWMETA_DB_PASSWORD' => $this->values['password'],
            'SHADOWMETA_DB_HOST' => $host,
            'SHADOWMETA_DB_PORT' => $port ?: (string) ini_get('mysqli.default_port'),
            'SHADOWMETA_DB_SOCKET' => $socket ?: (string) ini_get('mysqli.default_socket'),
            'SHADOWMETA_DB_SSL' => $usesSsl ? '1' : '',
            'SHADOWMETA_DB_SSL_CA' => $this->values['ssl-ca'],
            'SHADOWMETA_DB_SSL_CERT' => $this->values['ssl-cert'],
            'SHADOWMETA_DB_SSL_KEY' => $this->values['ssl-key'],
        ];
    }

    private static function getConstant(string $name): string
    {
        $value = defined($name) ? constant($name) : '';
        return is_scalar($value) ? (string) $value : '';
    }

    /**
     * Parses $text in the formats of DB_HOST: host, host:port, [IPv6]:port or bare IPv6, with an optional :/socket.
     *
     * @return array{string, string, string} host, port and socket; '' for a missing component
     */
    private static function parseAddress(string $text): array
    {
        $parts = explode(':/', str_starts_with($text, 'p:') ? substr($text, 2) : $text, 2);
        $socket = isset($parts[1]) ? "/$parts[1]" : '';
        if (preg_match('/^(?|\[(.*)\]|([^:]*))(?::(\d*))?$/D', $parts[0], $match) !== 1) {
            return [$parts[0], '', $socket];
        }
        return [$match[1], $match[2] ?? '', $socket];
    }

    /**
     * Parses the KEY=VALUE lines in $file. Error messages never quote a line, which may contain a password.
     *
     * @return array<string, string>
     */
    private static function readCredentials(string $file): array
    {
        $lines = is_file($file) && is_readable($file) ? file($file) : false;
        if ($lines === false) {
            throw new UsageError("Cannot read the credentials in $file as the user that the follower runs as.");
        }
        $values = [];
        foreach (array_map(trim(...), $lines) as $index => $line) {
            if ($line === '' || str_contains('#;[', $line[0])) {
                continue;
            }
            $parts = array_map(trim(...), explode('=', $line, 2));
            if (!isset($parts[1]) || !in_array($parts[0], self::KEYS, true)) {
                $requirement = 'must be KEY=VALUE, with one of these keys: ' . implode(', ', self::KEYS);
                throw new UsageError(sprintf('Line %d of %s %s.', $index + 1, $file, $requirement));
            }
            $values[$parts[0]] = (string) preg_replace('/^(["\'])(.*)\1$/D', '$2', $parts[1]);
        }
        return $values;
    }
}
