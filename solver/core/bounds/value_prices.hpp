// Prices on the capacities, which limit the value that can be served in time.
//
// At any prices, no set of tasks that fits is worth more than all capacities together, and what each task is worth
// beyond the cost of its cheapest route.
#pragma once

#include "evaluate/evaluate.hpp"

namespace fran {

struct ValuePrices {
    double bound = 0;
    std::vector<double> costs;  // [K]: of each device's cheapest route
    ByResource per_percent;     // by how much the bound rises for 1 % more
};

// For a problem by deadlines, with only sent routes, on each of which a device could be in time alone.
// With a congestion over 1, a task takes up that many times as much of the air, and the bound is only an estimate.
ValuePrices find_value_prices(const Problem& problem, double congestion = 1);

// The congestion at which a plan fills the air that it uses. It stands for the interference that the bound ignores.
double congestion_of(const Problem& problem, const Plan& plan, const Outcome& outcome);

}  // namespace fran
