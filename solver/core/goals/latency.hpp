// The algorithm `fast`, for the least objective in either scheme: the search, and the layers around it.
#pragma once

#include "bounds/lower_bound.hpp"
#include "model/plan.hpp"
#include "search/options.hpp"

namespace fran {

// Every device must have a route. The bound is that of the least effort.
Solution minimise_latency(const Problem& problem, const LowerBound& bound, double straggler_slack,
                          const SearchOptions& options);

}  // namespace fran
