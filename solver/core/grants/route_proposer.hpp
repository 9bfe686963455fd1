// Routes for all devices at once. Where compute is the limit, better routes are often several moves away.
#pragma once

#include "assignment/route_optimiser.hpp"
#include "grants/grant_state.hpp"

namespace fran {

class RouteProposer {
  public:
    // All must outlive this.
    RouteProposer(const Problem& problem, Random& random, Stopper& stopper);
    RouteProposer(const RouteProposer&) = delete;
    RouteProposer& operator=(const RouteProposer&) = delete;

    // The best routes [K] with no interference, from these. They should come to about this objective.
    std::vector<Route> interference_free(std::span<const Route> routes, double objective);

    // The best routes [K] if each device were about as much slower than alone as it is now, on any link.
    std::vector<Route> for_air_times(std::span<const Grant> grants, std::span<const double> nats);

  private:
    const Problem* problem_;
    Random* random_;
    RouteTable table_;
    std::vector<double> free_air_times_, handover_penalties_, ready_;  // [routes]
    RouteOptimiser optimiser_;
};

}  // namespace fran
