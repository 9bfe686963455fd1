// The bound that a decision reports: the largest objective that, provably, no choice of routes can get under.
#pragma once

#include "model/problem.hpp"

namespace fran {

struct LowerBound {
    double value = 0;
    // [K]: routes that come close to it with no interference, if the proof met any on which all devices send.
    std::vector<Route> routes;
};

// At the least effort. Every device must have a route.
LowerBound lower_bound(const Problem& problem);

// A bound no lower than that one, from `effort` times the steps.
double tightened_bound(const Problem& problem, const LowerBound& bound, int effort);

// Whether, provably, no choice of routes finishes by the target.
bool is_out_of_reach(const Problem& problem, double target);

}  // namespace fran
