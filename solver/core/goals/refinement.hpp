// Lexicographic refinement, which keeps a few slow devices from slowing the rest.
#pragma once

#include "model/plan.hpp"
#include "search/options.hpp"

namespace fran {

// Pure min-max gives the rest no reason to finish before a straggler does, and turns them down for its slightest gain.
// So the search runs again, with deadlines for the stragglers. Returns the min-max solution, or one in which the rest
// are much quicker and the objective is at most 1 + slack times as high.
Solution refine(const Problem& problem, Solution min_max, double slack, const SearchOptions& options);

}  // namespace fran
