<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Console\UsageError;
use Shadowmeta\Host\Segments;
use Shadowmeta\Host\SystemUser;
use WP_Error;

/** Checks that the web server serves this site from shared memory, which the CLI's status does not show. */
final class WebServerCheck implements Check
{
    /** A cold cache fills during the first requests. */
    private const MAX_REQUEST_COUNT = 4;
    private const TIMEOUT_SECONDS = 15;

    /** @param ?string $address where to send the request, if the site's host name does not reach it from this host */
    public function __construct(private readonly ?string $address = null)
    {
        if ($address !== null && preg_match('~^https?://[^/?#@\s]+/?$~iD', $address) !== 1) {
            throw new UsageError("--web must be a server's address, such as http://127.0.0.1:8080, not \"$address\".");
        }
    }

    public function runCheck(array $status): iterable
    {
        $homeUrl = home_url('/');
        $url = $this->address === null ? $homeUrl : rtrim($this->address, '/') . parse_url($homeUrl, PHP_URL_PATH);
        $remainingCount = self::MAX_REQUEST_COUNT;
        do {
            $file = WebReport::createFile();
            if ($file === null) {
                return [
                    self::createInconclusiveFinding('this command cannot create a file in ' . Segments::getDirectory()),
                ];
            }
            try {
                $response = self::sendRequest("$url?$file->query", $homeUrl);
                $report = $file->readReport(shouldWait: !$response instanceof WP_Error);
            } finally {
                $file->removeFile();
            }
            if ($report === null) {
                return [self::diagnoseMissingReport($url, $response, $status['follower'] !== null)];
            }
        } while ($report['served'] === 0 && --$remainingCount > 0);
        return [self::evaluateReport($url, $report)];
    }

    /**
     * Sends a POST without a body to $url, with the Host of $homeUrl. It yields the front page and bypasses page
     * caches.
     *
     * @return array<string, mixed>|WP_Error
     */
    private static function sendRequest(string $url, string $homeUrl): array|WP_Error
    {
        $port = parse_url($homeUrl, PHP_URL_PORT);
        return wp_remote_post($url, [
            'headers' => ['Host' => parse_url($homeUrl, PHP_URL_HOST) . ($port ? ":$port" : '')],
            'redirection' => 0,
            'timeout' => self::TIMEOUT_SECONDS,
            // As in WordPress's loopback requests. No secret is sent, and the report is not in the response.
            'sslverify' => apply_filters('https_local_ssl_verify', false),
        ]);
    }

    /** @param array{user: int, served: int, error: ?string} $report */
    private static function evaluateReport(string $url, array $report): Finding
    {
        $user = SystemUser::fromId($report['user']);
        $server = "The web server at $url, as $user->name,";
        if ($report['served'] === 0) {
            // With a persistent object cache, a page may run no queries.
            $createFinding = $report['error'] === null ? Finding::createWarning(...) : Finding::createProblem(...);
            return $createFinding(
                'web',
                "$server loads the extension but served nothing from shared memory"
                    . ($report['error'] === null ? '.' : " ($report[error])."),
                ExtensionStateCheck::ADVICE[$report['error'] ?? '']
                    ?? "Tools > Site Health gives the web server's own reason, with the plugin active.",
            );
        }
        $userNote = $user->id === SystemUser::getCurrent()->id
            ? ''
            : " The other checks are not about that user's memory.";
        return Finding::createOk(
            'web',
            "$server answered $report[served] reads of a page from shared memory.$userNote",
        );
    }

    /**
     * Returns the finding for a request to $url for which the extension wrote no report.
     *
     * @param array<string, mixed>|WP_Error $response
     * @param bool $hasFollower whether a follower is running, as it is for a site on several hosts
     */
    private static function diagnoseMissingReport(string $url, array|WP_Error $response, bool $hasFollower): Finding
    {
        if ($response instanceof WP_Error) {
            return self::createInconclusiveFinding(
                "the request to $url failed: " . rtrim($response->get_error_message(), '.'),
            );
        }
        $code = (int) wp_remote_retrieve_response_code($response);
        $text = implode((array) wp_remote_retrieve_header($response, 'link')) . wp_remote_retrieve_body($response);
        if ($code !== 200 || preg_match('~api\.w\.org|/wp-(content|includes)/~', $text) !== 1) {
            return self::createInconclusiveFinding("$url gave status $code and no page of WordPress");
        }
        if ($hasFollower) {
            return self::createInconclusiveFinding("$url may have been answered by another host");
        }
        return Finding::createProblem(
            'web',
            "WordPress answered at $url, but not from a PHP that has this version of the extension, this database "
                . 'and this ' . Segments::getDirectory() . '.',
            "Add extension=shadowmeta to the web server's PHP, with the same shm_path, and reload it. If that address "
                . "leads to another host, name this one's web server with --web.",
        );
    }

    private static function createInconclusiveFinding(string $reason): Finding
    {
        return Finding::createWarning(
            'web',
            "Could not determine whether the web server uses the extension: $reason.",
            'Name an address that reaches it with --web, or look at Tools > Site Health with the plugin active.',
        );
    }
}
