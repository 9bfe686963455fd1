// Which devices to serve, when not all of them can be in time.
#pragma once

#include "bounds/value_prices.hpp"
#include "search/options.hpp"

namespace fran {

// A plan in which every device that sends is in time, with as much value as the search finds. The others have local
// routes, and are *turned away*. Each plan that serves more than the last goes to `on_better`, with its objective.
//
// The problem is by deadlines, with only sent routes, on each of which a device could be in time alone.
Plan admit(const Problem& problem, const ValuePrices& prices, const SearchOptions& options,
           const std::function<void(const Plan&, const Outcome&)>& on_better);

// The prices with as much congestion as such a plan shows.
ValuePrices estimated_prices(const Problem& problem, const Plan& admitted);

// Proven for such a problem, of which this much can be served.
double value_bound(const Problem& problem, const ValuePrices& prices, double served);

// Whether a search finds it in time with the network to itself. The bounds that say it might be aren't all reached.
bool is_in_time_alone(const Problem& problem, Index device, const SearchOptions& options);

}  // namespace fran
