// The algorithm `fast` under the goals `deadlines` and `energy`: admission, the least objective, and the least energy.
#pragma once

#include "goals/least_objective.hpp"

namespace fran {

// Of the best decision so far.
struct Standing {
    double objective, value, weighted_energy_j;
};

struct DeadlineGoal {
    bool saves_energy;
    double straggler_slack;
    std::function<void(Standing)> report;
};

struct DeadlineResult {
    std::vector<Index> served;
    TimelySolution solution;        // for those. Under `energy`, its bottleneck is still that of the least objective.
    std::vector<Index> late_alone;  // Any others gave way.
    double value_gap = 0;           // Provably, no decision serves more than this much more value.
    std::optional<ByResource> value_per_percent;  // if any device gave way
};

// Every device must have a route and a deadline. However soon it is interrupted, no served device is late.
DeadlineResult meet_deadlines(const Problem& problem, const DeadlineGoal& goal, const SearchOptions& options);

}  // namespace fran
