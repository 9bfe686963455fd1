// Whether any choice of routes finishes by a target, by a depth-first search over the devices.
#pragma once

#include <array>

#include "shares/dual_prices.hpp"
#include "shares/schedule.hpp"

namespace fran {

enum class Verdict { infeasible, feasible, unknown };

class BranchAndBound {
  public:
    // Each route [routes] makes its task ready at a fixed cost, and each device [K] may have a local cost. Devices of
    // one class [K] must differ in nothing: the search breaks their symmetry. The table must outlive this.
    BranchAndBound(const RouteTable& table, std::vector<double> ready, std::vector<double> local_costs,
                   std::vector<Index> classes);

    // Gives up after about so many looks at a route.
    Verdict decide(double target, Index steps);

    // After a feasible verdict: the routes of the devices that send, and the largest cost with them.
    Assignment found() const;
    double found_objective();

  private:
    struct Branch {
        Index device = none;  // none if the devices that wait can't all fit
        double dearest = 0;   // the most that its route may cost at the dual prices
    };

    // A pool's routes, with the least first, by each part of their loads.
    using Rankings = std::array<std::vector<Index>, 3>;

    // A pool that is filled with the least loads of all its open routes.
    struct Filling {
        Load load;
        std::array<Index, 3> next{};
        double added = 0;  // to the load on the cloud's processor, by the last
    };

    void aim_at(double target);
    Verdict explore();
    Branch choose_branch();
    // Devices of one class take their routes in order.
    Index first_route(Index device) const { return table_->first(device) + skipped_[classes_[device]]; }
    std::pair<double, double> open_routes(Index device);
    bool fits(Index route) const;
    void measure_room();
    std::pair<Index, double> node_could_hold(Index node) const;
    bool cloud_could_hold(Index tasks);
    void add_least_load(Index pool);

    const RouteTable* table_;
    std::vector<double> ready_, local_costs_;
    std::vector<Index> classes_;
    DualPrices prices_;
    Schedule schedule_;
    std::vector<Rankings> rankings_;  // [pools]
    std::vector<Load> loads_;         // [routes], at the target

    std::vector<Index> waiting_;     // the devices that have yet to get a route
    std::vector<Index> taken_;       // the routes so far
    std::vector<Index> skipped_;     // by class: the routes before the last that one of its devices took
    std::vector<Load> totals_;       // [pools]: their loads
    std::vector<double> room_;       // [pools]: the most of the cloud's processor that each could have
    std::vector<char> is_open_;      // [routes]: whether it fits, and its device waits
    std::vector<Filling> fillings_;  // [pools]
    double cloud_room_ = 0, largest_local_cost_ = 0;
    Index branches_left_ = 0;
};

}  // namespace fran
