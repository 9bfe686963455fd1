// The least weighted energy that keeps every deadline.
#pragma once

#include "evaluate/evaluate.hpp"
#include "search/options.hpp"

namespace fran {

// From a plan that is in time. Each plan that is so too, with less energy than the last, goes to `on_better`, without
// shares. It may serve other devices, of the same values. Returns the last of them, or else the start. The problem is
// by deadlines and non-cooperative, and on each of its routes a device could be in time alone.
Plan minimise_energy(Problem problem, Plan start, const SearchOptions& options,
                     std::function<void(const Plan&)> on_better);

}  // namespace fran
