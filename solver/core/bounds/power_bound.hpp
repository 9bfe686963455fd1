// A bound that sees all the interference among devices with one antenna, which can't steer around each other.
#pragma once

#include "bounds/budget.hpp"

namespace fran {

// No lower than `known`, which is at least each device's cost alone. Every device must have a route.
double power_bound(const Problem& problem, double known, const BoundBudget& budget);

}  // namespace fran
