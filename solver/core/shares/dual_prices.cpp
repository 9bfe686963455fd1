#include "shares/dual_prices.hpp"

#include <algorithm>

namespace fran {

DualPrices::DualPrices(const RouteTable& table)
    : table_(&table), roots_(pool_count(table.nodes()) + 1), root_loads_(table.size()), costs_(table.size()) {
    for (Index route = 0; route < table.size(); ++route)
        if (table[route].demand.pool_time > 0) roots_[table[route].demand.pool] = 1;
    roots_.back() = 1;
}

// The devices take turns at their cheapest routes, and raise the prices of what they use, by less in each round.
void DualPrices::update(std::span<const Load> loads, std::span<const Index> senders) {
    constexpr int rounds = 8;
    constexpr double first_step = 0.5, step_decay = 0.63;
    for (Index route = 0; route < table_->size(); ++route) {
        const Load& load = loads[route];
        const bool fits = load.pool <= 1 && load.cloud <= 1;
        root_loads_[route] = {(*table_)[route].demand.pool, fits ? std::sqrt(load.pool) : infinity,
                              std::sqrt(load.cloud)};
    }
    normalise();
    double step = first_step;
    for (int done = 0; done < rounds; ++done, step *= step_decay) {
        for (const Index k : senders) {
            Index cheapest = none;
            double least = infinity;
            for (Index route = table_->first(k); route < table_->first(k + 1); ++route) {
                const double root = root_cost(root_loads_[route]);
                cheapest = root < least ? route : cheapest;
                least = std::min(least, root);
            }
            if (cheapest == none) continue;
            // It uses the part √a × its root cost/√y of the pool, and likewise of the cloud.
            roots_[root_loads_[cheapest].pool] += step * least * root_loads_[cheapest].on_pool;
            roots_.back() += step * least * root_loads_[cheapest].on_cloud;
        }
        normalise();
    }
    for (Index route = 0; route < table_->size(); ++route) {
        const double root = root_cost(root_loads_[route]);
        costs_[route] = root * root;
    }
}

double DualPrices::cloud_worth(std::span<const Load> totals) const {
    const double z = roots_.back();
    double worth = z * z;
    for (Index pool = table_->nodes(); pool < std::ssize(totals); ++pool) {
        const double y = roots_[pool];
        worth += y * y * (1 - totals[pool].pool) - 2 * y * z * totals[pool].cross - z * z * totals[pool].cloud;
    }
    return worth;
}

void DualPrices::normalise() {
    constexpr double least_root = 1e-9;
    const double factor = 1 / std::ranges::max(roots_);
    for (double& root : roots_) root = std::max(root * factor, least_root);
}

}  // namespace fran
