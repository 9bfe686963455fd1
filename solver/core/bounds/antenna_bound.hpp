// A bound that counts each node's antennas as a capacity, and so sees the interference among its own devices.
#pragma once

#include "bounds/budget.hpp"

namespace fran {

// No lower than the bound that is known. Every device must have a route.
double antenna_bound(const Problem& problem, double known, const BoundBudget& budget);

}  // namespace fran
