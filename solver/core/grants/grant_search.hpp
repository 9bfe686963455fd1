// The search on a real radio, over routes, runs, beams and powers together, for devices that all send.
#pragma once

#include "bounds/lower_bound.hpp"
#include "model/plan.hpp"
#include "search/options.hpp"

namespace fran {

// As `search` and `polish` in search.hpp, which call these.
Solution search_grants(const Problem& problem, const LowerBound& bound, const SearchOptions& options,
                       const Solution* start);
Solution polish_grants(const Problem& problem, const Solution& start, const SearchOptions& options);

}  // namespace fran
