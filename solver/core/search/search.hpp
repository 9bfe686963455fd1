// The search over routes and beams together, for devices that all send.
#pragma once

#include "bounds/lower_bound.hpp"
#include "model/plan.hpp"
#include "search/options.hpp"

namespace fran {

// A *pass* finds an initial solution, improves its routes by iterated local search, and polishes the beams of the best.
// The effort is the most passes. A longer search begins as a shorter one does, and so is never worse. It ends early
// when it comes close to the bound. It starts from `start` if there is one, and else from the devices' warm starts.
Solution search(const Problem& problem, const LowerBound& bound, const SearchOptions& options,
                const Solution* start = nullptr);

// Keeps the routes, and only polishes the beams.
Solution polish(const Problem& problem, const Solution& start, const SearchOptions& options);

}  // namespace fran
