// The best beams for fixed routes and, in the cooperative scheme, the best compression with them.
#pragma once

#include "beams/descent.hpp"
#include "beams/smooth_objective.hpp"
#include "model/plan.hpp"
#include "model/stopper.hpp"

namespace fran {

// Where a descent has come to.
struct Iterate {
    std::vector<Route> routes;
    std::vector<Beam> beams;
    std::vector<Complex> mixing;
    double objective = infinity;           // the largest cost
    double smooth_objective = infinity;    // ln ‖T‖_p, at the p that it was last optimised for
    std::vector<double> cost_derivatives;  // [K]: of that
    Index steps = 0;                       // that the last call took
};

// A descent ends at the first of these.
struct DescentLimits {
    Index steps;
    double enough = 0;        // for the objective
    double tolerance = 2e-5;  // for the gains of its recent steps together, each counting for less as it ages
    double rival = infinity;  // a smooth objective, which at that rate it has no hope of reaching
};

// Holds one choice of routes at a time.
class BeamOptimiser {
  public:
    // All three must outlive this.
    BeamOptimiser(const Problem& problem, const Propagation& propagation, Stopper& stopper);

    void start(std::vector<Route> routes, std::span<const Beam> beams, std::span<const Complex> mixing = {});

    // Goes on from the last call. After an interruption this only evaluates.
    // The groups' multipliers are updated after every so many steps, or with 0 never.
    Iterate descend(int p, DescentLimits limits, Index steps_per_update = 0);

    // The same with raised noise, which moves the beams but tells nothing of their objective.
    void descend_in_noise(double rise, int p, DescentLimits limits);

    // With each node's compression worked out from the exact channels.
    Plan plan_of(const Iterate& iterate) const;

  private:
    const Problem* problem_;
    const Propagation* propagation_;
    Stopper* stopper_;
    SmoothObjective function_;
    Descent descent_;
    std::vector<Route> routes_;
    int p_ = 0;
};

}  // namespace fran
