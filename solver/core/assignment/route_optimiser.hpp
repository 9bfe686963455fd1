// The best routes for fixed air times.
#pragma once

#include "assignment/annealer.hpp"
#include "model/stopper.hpp"
#include "shares/schedule.hpp"

namespace fran {

// Anneals again and again towards a target a little under the present objective, and keeps what is truly better.
// In the same time, fewer and longer anneals end about 1 % worse on 24 devices.
class RouteOptimiser {
  public:
    struct Settings {
        Index anneals;
        double steps_per_route, temperature, shortlist_margin;
    };

    // A route's handover penalty [routes] is the part of the objective that taking it must gain.
    // All but the settings must outlive this.
    RouteOptimiser(const RouteTable& table, std::span<const double> handover_penalties, Settings settings,
                   Random& random, Stopper& stopper);

    // Given when each route makes its task ready, and a cost for each that guides the annealer [routes].
    // It makes this part of its anneals.
    Assignment improve(Assignment routes, std::span<const double> ready, std::vector<double> route_costs,
                       double part = 1);

    struct Score {
        double objective;  // with exact shares
        double smooth;     // its p-norm's logarithm, with the handover penalties
    };

    Score score(const Assignment& routes, std::span<const double> ready);

  private:
    const RouteTable* table_;
    std::span<const double> handover_penalties_;
    Settings settings_;
    Random* random_;
    Stopper* stopper_;
    Annealer annealer_;
    Schedule schedule_;
    std::vector<Demand> demands_;
    std::vector<double> ready_;
};

}  // namespace fran
