// What the beams minimise: a smooth stand-in for the objective, over variables with no constraints.
#pragma once

#include "radio/uplink.hpp"
#include "shares/schedule.hpp"

namespace fran {

// For fixed routes, f = ln ‖T‖_p, a weighted norm of the groups' finishing costs T, with exact shares.
//
// A device's beam is v = exp(−s²) z/‖z‖, which can't break the power limit and moves power by decades in a few steps.
// A *point* holds every z, then the cloud receiver's mixing weights, and then every s.
class SmoothObjective {
  public:
    // Both must outlive this.
    SmoothObjective(const Problem& problem, const Propagation& propagation);

    // Fixes the routes [K], and returns a point near these beams [K] and mixing weights. Weights that are for other
    // routes, or none, give way to the initial ones.
    Reals start(std::span<const Route> routes, std::span<const Beam> beams, std::span<const Complex> mixing);
    void set_p(int p) { p_ = p; }
    // Raises the noise by this factor, and credits every SINR with it. What needs no null stays as it was, and a null
    // need be only that much less deep.
    void set_noise_rise(double factor) { noise_rise_ = factor; }
    // From the point that `value` was last given.
    void update_multipliers() { schedule_.update_multipliers(); }

    double value(const Reals& point);

    // All of these describe the point that `value` was last given.
    void find_gradient(const Reals& point, Reals& gradient);
    double objective() const { return objective_; }
    std::vector<Beam> beams() const;
    std::span<const Complex> mixing(const Reals& point) const;
    // ∂f/∂cost of each device [K].
    std::vector<double> cost_derivatives() const;

    const Uplink& uplink() const { return uplink_; }

  private:
    std::span<Complex> part_of(std::span<Complex> entries, Index device) const;
    Index first_power_variable() const;

    const Problem* problem_;
    const Propagation* propagation_;
    Uplink uplink_;
    Schedule schedule_;
    int p_ = 1;
    double noise_rise_ = 1;
    std::vector<Route> routes_;
    std::vector<Complex> beams_;
    std::vector<double> stretch_, inverse_squared_length_;  // [K]: ‖v‖/‖z‖ and 1/‖z‖²
    std::vector<double> ready_, air_cost_derivative_;       // [K]: the second in the ln SINR
    std::vector<double> derivatives_;
    double objective_ = 0;
};

}  // namespace fran
