<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Shadowmeta\Benchmarks\Measuring\FreshnessProof;

/** A deployment of the shop. A change of variant restarts every configuration from the shop's template. */
enum Variant
{
    case Standard;
    case BlockTheme;
    case RemoteDatabase;
    /** Another site continuously writes to each configuration's database server. */
    case BusyNeighbour;
    /** Two web hosts share the database server and the object cache. */
    case TwoHosts;
    /** Two web hosts with a follower each. The database server and Redis have a latency of 0.5 ms. */
    case TwoHostsWithFollowers;
    /** The shop has a logged-in customer with a cart. */
    case Customer;
    /** The shop has a logged-in customer with a cart. The database server and Redis have a latency of 0.5 ms. */
    case CustomerWithRemoteServers;
    /** The shop has the generated orders. */
    case Orders;
    /** The shop has the generated orders, and an endless loop runs for each core. */
    case OrdersOnBusyHost;

    public function hasGeneratedOrders(): bool
    {
        return $this === self::Orders || $this === self::OrdersOnBusyHost;
    }

    public function hasCustomer(): bool
    {
        return $this === self::Customer || $this === self::CustomerWithRemoteServers;
    }

    public function hasSecondHost(): bool
    {
        return $this === self::TwoHosts || $this === self::TwoHostsWithFollowers;
    }

    public function getExpectedProof(): FreshnessProof
    {
        return match ($this) {
            self::BusyNeighbour, self::TwoHosts => FreshnessProof::Timestamps,
            self::TwoHostsWithFollowers => FreshnessProof::Follower,
            default => FreshnessProof::WriteCount,
        };
    }

    /** Returns the relay's delay for the database server, or 0 for no relay. A round trip takes about 100 µs more. */
    public function getDatabaseDelayUs(): int
    {
        return $this === self::RemoteDatabase ? 250 : $this->getRedisDelayUs();
    }

    /** Returns the relay's delay for the private Redis server, or 0 for no relay. */
    public function getRedisDelayUs(): int
    {
        return $this === self::TwoHostsWithFollowers || $this === self::CustomerWithRemoteServers ? 400 : 0;
    }
}
