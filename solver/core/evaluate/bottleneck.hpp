// Which devices set the objective, and what more of each resource would gain.
#pragma once

#include "evaluate/evaluate.hpp"

namespace fran {

struct Bottleneck {
    std::vector<Index> devices;
    ByResource elasticities;  // the percent by which the objective falls for 1 % more
};

// Whether each device [K] is one of those that set the objective.
std::vector<bool> critical_devices(std::span<const double> criticality);

// For a feasible plan, with the criticality [K] of its solution.
Bottleneck find_bottleneck(const Problem& problem, const Plan& plan, std::vector<double> criticality,
                           const Outcome& outcome);

}  // namespace fran
