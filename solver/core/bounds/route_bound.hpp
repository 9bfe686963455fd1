// The largest objective that, provably, no choice of routes can get under, even with no interference.
#pragma once

#include "model/problem.hpp"

namespace fran {

struct LowerBound {
    double value = 0;
    // [K]: routes that come close to it with no interference, if the proof met any on which all devices send.
    std::vector<Route> routes;
    // False if it met routes on which every stream can have an antenna. To count antennas would then gain nothing.
    bool is_crowded = true;
};

// No lower than the bound that is known. Every device must have a route.
LowerBound route_bound(const Problem& problem, double known, Index effort);

// For a single target, at the least effort.
bool routes_rule_out(const Problem& problem, double target);

}  // namespace fran
