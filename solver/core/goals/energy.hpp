// The least weighted energy that keeps every deadline.
#pragma once

#include "evaluate/evaluate.hpp"
#include "search/options.hpp"

namespace fran {

// From a plan that is in time. What it returns is too, and so is each plan with less energy than the last, which goes
// to `on_better`. None of them has shares. The problem is by deadlines and non-cooperative, and on each of its routes a
// device could be in time alone.
Plan minimise_energy(const Problem& problem, const Plan& start, const SearchOptions& options,
                     const std::function<void(const Plan&)>& on_better);

}  // namespace fran
