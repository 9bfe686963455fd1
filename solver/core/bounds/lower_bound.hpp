// The bounds together. Every device must have a route.
#pragma once

#include "bounds/budget.hpp"
#include "bounds/route_bound.hpp"

namespace fran {

// The quick one that guides a search: that of the routes, at the least effort.
LowerBound lower_bound(const Problem& problem);

// The one that a decision reports. It is no lower, and sees interference too.
double tightened_bound(const Problem& problem, const LowerBound& bound, const BoundBudget& budget);

// Whether, provably, no decision finishes by the target.
bool is_out_of_reach(const Problem& problem, double target);

}  // namespace fran
