// New routes to try, with beams to start them from.
#pragma once

#include "assignment/best_responses.hpp"
#include "assignment/route_optimiser.hpp"
#include "bounds/lower_bound.hpp"
#include "search/incumbent.hpp"

namespace fran {

struct Proposal {
    std::vector<Route> routes;
    std::vector<Beam> beams;
};

// A loud device that needs little leaves the others only a narrow valley to descend, whereas quiet beams steer around
// each other as they grow. So a beam starts with `margin` times the power that it would need alone to meet the target,
// and about `spread` away from the direction that would then be best.
struct QuietStart {
    double target, margin, spread;
};

Beam quiet_beam(const Problem& problem, const Device& device, Route route, QuietStart start, Random& random);

class Proposer {
  public:
    // All must outlive this.
    Proposer(const Problem& problem, const Propagation& propagation, const SearchOptions& options);
    Proposer(const Proposer&) = delete;
    Proposer& operator=(const Proposer&) = delete;

    // Each device on its strongest link, with quiet beams for the bound.
    Proposal strongest_links(const LowerBound& bound, double margin);

    // As like the warm start as the routes allow.
    Proposal warm_start() const;

    // The routes that are best with no interference, from those of the bound and any others, with quiet beams.
    // Short air times count for this part of the usual.
    Proposal interference_free(const LowerBound& bound, std::span<const Route> others, double margin,
                               double air_part = 1);

    // The best routes for estimates of the SINRs. The strength is each device's chance of a high optimism. At 0 there
    // is no optimism or credit, and so no move costs the others more than they bear now.
    // It gets this part of the usual anneals.
    Proposal perturb(const Candidate& present, double strength, double part = 1);

    // A way out of a local optimum: some devices take any route on which they could be quick enough, and all beams
    // start again. If the tasks then don't fit even with no interference, the routes are optimised for that first.
    Proposal restart(const Candidate& present);

  private:
    const Channel& channel(Index device, Route route) const;
    Assignment strongest() const;
    Proposal with_quiet_beams(const Assignment& assignment, QuietStart start);
    std::vector<double> air_time_costs(double objective) const;
    std::vector<double> ready_costs(std::span<const double> air_times, double joint_part) const;
    Assignment reroute(Assignment start, std::span<const double> air_times, std::vector<double> route_costs,
                       double part = 1);

    const Problem* problem_;
    const Propagation* propagation_;
    const Parameters* parameters_;
    Regime regime_;
    Random random_;
    RouteTable table_;
    std::vector<double> free_air_times_, handover_penalties_;  // [routes]
    RouteOptimiser route_optimiser_;
    std::unique_ptr<BestResponses> responses_;  // made when it is first needed
    std::vector<Beam> responded_to_;
};

}  // namespace fran
