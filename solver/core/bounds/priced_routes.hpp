// What each route pays for the capacities that it needs to finish by a target, with its air time chosen to pay least.
//
// Besides the pools and the cloud's processor of demand.hpp, the *air* is a capacity here. A node with M antennas has
// Σ SINR/(1 + SINR) < M on each subband, whatever the beams. The cloud decodes no more bits than all fronthaul carries.
#pragma once

#include "linalg/operations.hpp"
#include "model/problem.hpp"

namespace fran {

// The air of each node, and then that of the cloud.
inline Index air_of(const Problem& problem, Route route) {
    return route.kind == RouteKind::joint ? problem.node_count() : route.node;
}

// A task that takes the time t on the air uses at least this over t of it.
double air_demand(const Problem& problem, const Device& device, Route route);

// How a task's use of a node's antennas is limited from below. It is concave in the efficiency, so chords do that.
enum class AirModel {
    one_chord,    // that of `air_demand`
    many_chords,  // where a task has the same SINR on the whole band, and otherwise one
};

// A *point* holds the logarithms of the prices: the pools', the cloud's processor's, and the air's.
class PricedRoutes {
  public:
    // A route that is sent. Its times are in units of cost.
    struct Option {
        Index pool, air;  // places among the prices
        double root_pool_time, root_cloud_time, root_air_demand;
        double antenna_part;  // 1/M, or 0 if it has only one chord
        double delay, shortest_air;
        // At the last prices. The cost is infinite if it can't meet the target even alone.
        double cost, air_time, rest;
        double fixed_air_cost, root_air_cost;  // The air costs the first, and the second squared over the air time.
    };

    // With a congestion over 1, a task takes up that many times as much of the air.
    PricedRoutes(const Problem& problem, AirModel model, double congestion = 1);

    Reals all_at(double price) const;
    // Sets every option's cost, and returns what all capacities together are worth.
    double price_at(const Reals& point, double target);

    const std::vector<double>& prices() const { return prices_; }
    Index cloud_place() const { return cloud_; }
    Index size() const { return std::ssize(options_); }
    // A device's options run from first(device) up to first(device + 1).
    Index first(Index device) const { return first_[device]; }
    const Option& operator[](Index option) const { return options_[option]; }
    // Of a device that has an option.
    const Option& cheapest(Index device) const;

    // Adds so many times what the option pays for each capacity, which is its cost's gradient in the point.
    void add_payments(const Option& option, double factor, Reals& payments) const;
    // How fast its cost falls as the target rises.
    double worth_of_time(const Option& option) const;

  private:
    // At the air time t, a task uses at least the lowest of (fixed + root_slope² × its air demand/t) over all chords.
    struct Chord {
        double fixed, root_slope;
    };

    static std::vector<Chord> chords_of(const RateLaw& law);
    // With the time t left after the air, the pool and the cloud cost this squared over t.
    double root_cost(const Option& option) const {
        return roots_[option.pool] * option.root_pool_time + roots_[cloud_] * option.root_cloud_time;
    }
    void split_slack(Option& option, double slack) const;

    Index cloud_;
    double congestion_;
    std::vector<Chord> chords_;
    std::vector<bool> is_used_;
    std::vector<double> prices_, roots_;
    std::vector<Option> options_;
    std::vector<Index> first_;
};

}  // namespace fran
