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
// With `goes_on`, a brief search goes on from that plan, if it can, in place of a whole new one.
TimelySolution minimise_latency_in_time(const Problem& problem, const Plan& start, bool goes_on, double straggler_slack,
                                        const SearchOptions& options,
                                        const std::function<void(const Outcome&)>& on_better);

}  // namespace fran
