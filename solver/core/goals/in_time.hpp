// Deadlines as costs, and which tasks of a plan can keep them.
#pragma once

#include "evaluate/evaluate.hpp"
#include "model/selection.hpp"

namespace fran {

// The largest latency over deadline that is in time. The rest is for the rounding of that ratio.
constexpr double in_time = 1 + 1e-12;

// With each cost a latency over its deadline. Every device must have one.
Problem by_deadlines(Problem problem);

// With the weights raised so far that a cost of at most `level` is also in time.
Problem with_deadlines_at(Problem problem, double level);

bool is_in_time(const Problem& problem, const Outcome& outcome);

struct EvaluatedPlan {
    Plan plan;
    Outcome outcome;
};

// With the shares of the least objective that keep every deadline or, if none do, that come nearest to it.
EvaluatedPlan with_shares_in_time(const Problem& problem, Plan plan);

// For a problem by deadlines: which tasks to keep, so that with these air times [K] all of those are in time.
// It takes the most value for its load first. A task with a local route is not kept.
Selection tasks_that_fit(const Problem& problem, std::span<const Route> routes, std::span<const double> air_times);

}  // namespace fran
