<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/** nginx on a loopback port, serving one site through one pool. */
final class WebServer
{
    /** Has no trailing slash. */
    public readonly string $url;

    private readonly Process $process;

    /** @param ?string $host the HTTP_HOST of every request (default: the listening address) */
    public function __construct(Sandbox $sandbox, Site $site, public readonly FpmPool $pool, ?string $host = null)
    {
        $directory = $sandbox->createDirectory('nginx');
        $address = '127.0.0.1:' . $sandbox->findFreePort();
        $this->url = "http://$address";
        $host ??= $address;
        Files::write("$directory/nginx.conf", self::buildConfiguration($address, $host, $site->path, $pool->socket));

        $nginx = Files::findProgram('nginx');
        $this->process = $sandbox->startProcess(
            [$nginx, '-e', 'stderr', '-p', $directory, '-c', "$directory/nginx.conf"],
        );
        // nginx writes its pid file after it starts listening.
        $this->process->waitUntilReady(static fn (): bool => file_exists("$directory/nginx.pid"));
    }

    /** Returns the response body for $path, such as /?p=1. Throws unless the HTTP status is 200. */
    public function sendGetRequest(string $path): string
    {
        return $this->sendRequest($path, ['method' => 'GET']);
    }

    public function sendPostRequest(string $path, string $body): string
    {
        $header = 'Content-Type: application/octet-stream';
        return $this->sendRequest($path, ['method' => 'POST', 'header' => $header, 'content' => $body]);
    }

    /** Stops nginx and its pool. */
    public function stop(): void
    {
        $this->process->stop();
        $this->pool->stop();
    }

    /** @param array<string, string> $options */
    private function sendRequest(string $path, array $options): string
    {
        $options += ['ignore_errors' => true, 'follow_location' => 0, 'timeout' => 600];
        $stream = fopen($this->url . $path, 'r', false, stream_context_create(['http' => $options]))
            ?: throw new RuntimeException("No response from $this->url$path");
        $headers = stream_get_meta_data($stream)['wrapper_data'];
        $status = is_array($headers) && is_string($headers[0]) ? $headers[0] : 'no status';
        $body = (string) stream_get_contents($stream);
        if (!str_contains($status, ' 200 ')) {
            $logs = $this->pool->readErrorLog() . $this->pool->readMasterLog();
            throw new RuntimeException("$path returned $status:\n" . substr($body, 0, 1000) . substr($logs, -4000));
        }
        return $body;
    }

    /** Returns nginx.conf for a single process, which keeps the current user id and so can open any pool's socket. */
    private static function buildConfiguration(string $address, string $host, string $root, string $socket): string
    {
        return <<<NGINX
            daemon off;
            master_process off;
            pid nginx.pid;
            error_log stderr;
            events {}
            http {
                access_log off;
                client_max_body_size 64m;
                client_body_temp_path body;
                fastcgi_temp_path fastcgi;
                proxy_temp_path proxy;
                scgi_temp_path scgi;
                uwsgi_temp_path uwsgi;
                server {
                    listen $address;
                    root "$root";
                    index index.php;
                    location / {
                        try_files \$uri \$uri/ /index.php?\$args;
                    }
                    location ~ \\.php\$ {
                        include /etc/nginx/fastcgi_params;
                        fastcgi_param HTTP_HOST $host;
                        fastcgi_param SCRIPT_FILENAME \$document_root\$fastcgi_script_name;
                        fastcgi_read_timeout 600s;
                        fastcgi_pass "unix:$socket";
                    }
                }
            }

            NGINX;
    }
}
