// A depth-first search over all routes, for networks of a few devices.
#pragma once

#include "search/proposals.hpp"

namespace fran {

// With widely spread gains and loads, better routes can be several moves away, where no SINR estimate shows them.
//
// Devices get their routes one by one, and those that have none yet are silent. That harms nobody, so a branch is left
// as soon as its beams can't be brought under the target. Each full choice that can is passed to `on_found`, which
// returns the next target. The search gives up after so many steps of the beam optimiser.
void enumerate_routes(const Problem& problem, double target, Index steps, const SearchOptions& options,
                      const std::function<double(Proposal)>& on_found);

}  // namespace fran
