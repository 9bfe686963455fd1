// The least objective that keeps every deadline.
#pragma once

#include "evaluate/bottleneck.hpp"
#include "search/options.hpp"

namespace fran {

struct TimelySolution {
    Plan plan;  // with its shares
    Bottleneck bottleneck;
    bool is_converged;
};

// From a plan that is in time. What it returns is too, and so is each better plan, which goes to `on_better`.
// A start that is `annealed` has had a long search of its own, which a new one would seldom beat.
TimelySolution minimise_latency_in_time(const Problem& problem, const Plan& start, bool is_annealed,
                                        double straggler_slack, const SearchOptions& options,
                                        const std::function<void(const Plan&)>& on_better);

}  // namespace fran
