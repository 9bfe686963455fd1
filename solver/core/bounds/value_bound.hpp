// The bound that a decision reports under a goal with deadlines: more value than this, provably, can't be in time.
#pragma once

#include "bounds/value_prices.hpp"

namespace fran {

// For a problem as `find_value_prices` takes it, and its prices with no congestion.
double value_bound(const Problem& problem, const ValuePrices& prices);

// On a small network, the most value under that bound that the lower bound on the objective doesn't rule out.
// So much is known to be in time.
double tightened_value_bound(const Problem& problem, double bound, double served);

}  // namespace fran
