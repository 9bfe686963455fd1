// Routes that fit a target, by simulated annealing.
#pragma once

#include "assignment/random.hpp"
#include "shares/dual_prices.hpp"

namespace fran {

// To finish by the target, a task puts a load on its pool that depends on its route alone. So a move or a swap changes
// the penalty, Σ weight × max(load − 1, 0)² over the pools and the cloud's processor, in constant time.
class Annealer {
  public:
    // Both must outlive this.
    Annealer(const RouteTable& table, Random& random);

    // Takes when each route makes its task ready, and a fixed cost for taking it [routes].
    void aim_at(double target, std::span<const double> ready, std::span<const double> route_costs);

    // After `aim_at`, and before the first anneal. Each capacity is weighted by its dual price. A device is offered
    // only the routes that cost at most this part more, at those prices, than its cheapest.
    void set_prices(double shortlist_margin);

    // Lowers the penalty and the route costs of the assignment, in place, with so many steps for each promising route.
    void anneal(Assignment& best, double steps_per_route, double temperature);

  private:
    struct Option {
        Load load;
        double cost = 0;
        Index device = none, pool = none;
    };

    struct Strain {
        double penalty = 0, on_cloud = 0;
    };

    struct Pool {
        Load load;
        Strain strain;
        double weight = 0;
        std::vector<Index> members;  // devices
    };

    // Which of some pools a device has routes to, and where the first of those is in `by_pool_`. A plain table of
    // devices × pools would outgrow the channels of a large network.
    struct PoolSet {
        static constexpr Index size = 32;
        std::uint32_t bits = 0;
        std::int32_t first = 0;
    };

    static Strain strain_of(const Load& load, double weight);
    double start_from(const Assignment& assignment);
    Index route_to(Index device, Index pool) const;
    void move_to(Index route);

    const RouteTable* table_;
    Random* random_;
    std::vector<Option> options_;  // [routes]
    std::vector<Index> by_pool_;   // [routes]: each device's, in the order of their pools
    DualPrices prices_;
    std::vector<Index> shortlist_, promising_;
    std::vector<Pool> pools_;
    double cloud_weight_ = 0;
    Assignment current_;
    std::vector<Index> places_;  // [K]: among the members of its pool
    std::vector<Index> moved_;   // the devices that may have left their best routes
    Index sets_per_device_;
    std::vector<PoolSet> pool_sets_;
};

}  // namespace fran
