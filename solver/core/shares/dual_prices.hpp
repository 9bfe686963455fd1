// Prices on the capacities. If the tasks then cost more than all those are worth, they can't fit.
#pragma once

#include "shares/route_table.hpp"

namespace fran {

// With the price y on a whole pool and z on the cloud's processor, a route with the load (a, c) costs at least
// (√(y a) + √(z c))². Any prices give a true bound, and the best give that of the convex relaxation.
class DualPrices {
  public:
    explicit DualPrices(const RouteTable& table);

    // Improves the prices from their last values, for these loads [routes] and the devices that send.
    void update(std::span<const Load> loads, std::span<const Index> senders);

    double cost(Index route) const { return costs_[route]; }
    double pool_price(Index pool) const { return roots_[pool] * roots_[pool]; }
    double cloud_price() const { return roots_.back() * roots_.back(); }
    // What the fronthaul and the cloud's processor are worth, less the cost of these loads [pools] on them.
    double cloud_worth(std::span<const Load> totals) const;

  private:
    struct RootLoad {
        Index pool;
        double on_pool, on_cloud;  // √a and √c
    };

    double root_cost(const RootLoad& load) const {
        return roots_[load.pool] * load.on_pool + roots_.back() * load.on_cloud;
    }
    void normalise();

    const RouteTable* table_;
    std::vector<double> roots_;  // √y of each pool, and then √z
    std::vector<RootLoad> root_loads_;
    std::vector<double> costs_;
};

}  // namespace fran
