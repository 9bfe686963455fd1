// Which devices to serve, when not all of them can be in time.
//
// Problems here are by deadlines, with only sent routes, on each of which a device could be in time alone.
#pragma once

#include "bounds/value_prices.hpp"
#include "search/options.hpp"

namespace fran {

// A plan in which every device that sends is in time, with as much value as the search finds. The others have local
// routes. It ends early at the bound. Each plan that serves more than the last goes to `on_better`.
Plan admit(const Problem& problem, const ValuePrices& prices, double bound, const SearchOptions& options,
           std::function<void(const Plan&)> on_better);

// The prices with as much congestion as such a plan shows.
ValuePrices estimated_prices(const Problem& problem, const Plan& admitted);

// Whether a search finds it late even with the network to itself, which no bound may show. False if it is cut short.
bool is_late_alone(const Problem& problem, Index device, const SearchOptions& options);

}  // namespace fran
