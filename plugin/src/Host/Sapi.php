<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

/** The extension's configuration in the ini files of one SAPI, such as cli or fpm. */
final class Sapi
{
    private const DEFAULTS = ['shadowmeta.shm_path' => '/dev/shm', 'shadowmeta.shm_size' => 'auto'];

    /**
     * @param array<string, string> $settings
     * @param array<string, array<string, string>> $pools the settings in each FPM pool file, keyed by its path
     */
    private function __construct(
        public readonly string $directory,
        public readonly bool $loadsExtension,
        private readonly array $settings,
        private readonly array $pools,
    ) {
    }

    /**
     * Returns the SAPIs whose ini directories are next to this PHP's, as on Debian, Ubuntu and Gentoo. Returns an empty
     * list if all SAPIs share one php.ini.
     *
     * @return list<self>
     */
    public static function findInstalled(): array
    {
        $iniDirectory = dirname(System::getIniFile() ?? '/');
        $pattern = match (true) {
            preg_match('~/\d\.\d+/\w+$~D', $iniDirectory) === 1 => dirname($iniDirectory, 2) . '/*/*/php.ini',
            preg_match('~/\w+-php\d\.\d+$~D', $iniDirectory) === 1 => dirname($iniDirectory) . '/*/php.ini',
            default => null,
        };
        $files = $pattern === null || System::parseIni('') === null ? [] : System::expandGlob($pattern);
        return array_map(static fn (string $file): self => self::fromDirectory(dirname($file)), $files);
    }

    /** @return list<string> the distinct values of the setting $name in the server or its pools */
    public function getSettingValues(string $name): array
    {
        $serverValue = $this->settings[$name] ?? self::DEFAULTS[$name];
        $values = array_map(static fn (array $pool): string => $pool[$name] ?? $serverValue, $this->pools);
        return array_values(array_unique($values ?: [$serverValue]));
    }

    private static function fromDirectory(string $directory): self
    {
        $loadsExtension = false;
        $settings = $pools = [];
        $extraIniFiles = [
            ...System::expandGlob("$directory/conf.d/*.ini"),
            ...System::expandGlob("$directory/ext-active/*.ini"),
        ];
        foreach (["$directory/php.ini", ...$extraIniFiles] as $file) {
            $text = (string) @file_get_contents($file);
            // The parser keeps only the last of several `extension` lines.
            $loadsExtension = $loadsExtension
                || preg_match('~^(?:\xEF\xBB\xBF)?\h*extension\h*=[^;\n]*\bshadowmeta\b~mi', $text) === 1;
            $settings = (System::parseIni($text) ?? []) + $settings;
        }
        foreach (System::expandGlob("$directory/pool.d/*.conf") as $file) {
            $pool = System::parseIni((string) @file_get_contents($file)) ?? [];
            $pools[$file] = ($pool['php_admin_value'] ?? []) + ($pool['php_value'] ?? []);
        }
        return new self($directory, $loadsExtension, $settings, $pools);
    }
}
