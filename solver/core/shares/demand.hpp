// What a task needs of the capacities that it competes for.
//
// A *pool* is one such capacity: pool l is node l's processor, and pool L + l is its fronthaul. Tasks that the cloud
// decodes need no fronthaul share, and have the last pool, 2 L, which never fills. Every pool from L on also draws on
// the cloud's processor. Times here are in units of cost, so they carry their device's weight.
#pragma once

#include "model/problem.hpp"

namespace fran {

constexpr Index pool_count(Index nodes) { return 2 * nodes + 1; }

struct Demand {
    Index pool;
    double pool_time;   // how long the task would take with all of its pool: D/F or B/C
    double cloud_time;  // and with all of the cloud's processor: D/F_C, or 0 in the fog
};

// For a route that is sent, and whose capacities aren't 0.
inline Demand demand_of(const Problem& problem, const Device& device, Route route) {
    const double bits = device.cost.weight * device.bits, flop = device.cost.weight * device.flop;
    if (route.kind == RouteKind::fog) return {route.node, flop / problem.nodes[route.node].flop_per_s, 0};
    const double cloud_time = flop / problem.cloud.flop_per_s;
    if (route.kind == RouteKind::joint) return {2 * problem.node_count(), 0, cloud_time};
    return {problem.node_count() + route.node, bits / problem.nodes[route.node].fronthaul_bit_per_s, cloud_time};
}

// A task's cost so far when it is *ready*: when it has crossed the air, and any fixed delay has been counted.
inline double ready_cost(const Problem& problem, const Device& device, Route route, double air_time) {
    return device.cost.of(air_time + problem.delay_s(device, route));
}

// What tasks need of one pool if each has the *slack* s between being ready and finishing.
struct Load {
    double pool = 0;   // a = Σ pool_time/s. The pool is full at 1.
    double cross = 0;  // b = Σ √(pool_time × cloud_time)/s
    double cloud = 0;  // c = Σ cloud_time/s

    static Load of(double pool, double cloud) { return {pool, std::sqrt(pool * cloud), cloud}; }

    // The least part of the cloud's processor that they need, c + b²/(1 − a), when the pool is split in the best way.
    double on_cloud() const { return pool < 1 ? cloud + cross * cross / (1 - pool) : infinity; }

    Load operator*(double factor) const { return {pool * factor, cross * factor, cloud * factor}; }
    Load operator+(const Load& other) const { return {pool + other.pool, cross + other.cross, cloud + other.cloud}; }
    Load operator-(const Load& other) const { return {pool - other.pool, cross - other.cross, cloud - other.cloud}; }
};

}  // namespace fran
