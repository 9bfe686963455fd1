#include "beams/beam_optimiser.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "evaluate/compression.hpp"

namespace fran {

BeamOptimiser::BeamOptimiser(const Problem& problem, const Propagation& propagation, Stopper& stopper)
    : problem_(&problem), propagation_(&propagation), stopper_(&stopper), function_(problem, propagation) {}

void BeamOptimiser::start(std::vector<Route> routes, std::span<const Beam> beams, std::span<const Complex> mixing) {
    routes_ = std::move(routes);
    point_ = function_.start(routes_, beams, mixing);
    for (Reals* each : {&gradient_, &trial_, &trial_gradient_}) each->assign(point_.size(), 0);
    p_ = 0;
}

Iterate BeamOptimiser::descend(int p, DescentLimits limits) {
    constexpr double gain_decay = 0.75, first_gain = 10;  // The second is in tolerances.
    const bool may_step = stopper_->allows_more();
    if (p != p_) {
        function_.set_p(p_ = p);
        lbfgs_.reset(std::ssize(point_));
        value_ = function_.value(point_);
        if (may_step) function_.find_gradient(point_, gradient_);
    }
    Index done = 0;
    for (double recent_gain = first_gain * limits.tolerance; done < limits.steps && recent_gain >= limits.tolerance;
         ++done) {
        if (function_.objective() <= limits.enough || !stopper_->allows_more_after(function_.uplink().work())) break;
        const double before = value_;
        if (!search_line(lbfgs_.direction(gradient_))) {
            function_.value(point_);
            break;
        }
        function_.find_gradient(trial_, trial_gradient_);
        lbfgs_.record(point_, trial_, gradient_, trial_gradient_);
        std::swap(point_, trial_);
        std::swap(gradient_, trial_gradient_);
        recent_gain = gain_decay * recent_gain + (before - value_);
    }
    const std::span<const Complex> mixing = function_.mixing(point_);
    return {routes_,
            function_.beams(),
            {mixing.begin(), mixing.end()},
            function_.objective(),
            value_,
            function_.cost_derivatives(),
            done};
}

// Backtracks until the trial point meets Armijo's condition, and takes its value.
bool BeamOptimiser::search_line(const Reals& direction) {
    constexpr int most_backtracks = 20;
    constexpr double sufficient_decrease = 1e-4, least_ratio = 0.1;
    const double slope = dot(gradient_, direction);
    double length = 1;
    for (int done = 0; done < most_backtracks && slope < 0; ++done) {
        if (done > 0 && !stopper_->allows_more_after(function_.uplink().work())) break;
        combine(trial_, 1, point_, length, direction);
        const double reached = function_.value(trial_);
        if (reached <= value_ + sufficient_decrease * length * slope) return reached < std::exchange(value_, reached);
        const double to_parabola_minimum = -slope * length / (2 * (reached - value_ - slope * length));
        length *= to_parabola_minimum > least_ratio ? to_parabola_minimum : least_ratio;
    }
    return false;
}

Plan BeamOptimiser::plan_of(const Iterate& iterate) const {
    Plan plan{iterate.routes, iterate.beams, {}, {}};
    if (iterate.mixing.empty()) return plan;
    CloudReceiver cloud(*problem_, *propagation_);
    cloud.assign(iterate.routes);
    const std::vector<Heard> heard = heard_by_nodes(*problem_, iterate.beams);
    for (Index node = 0; node < problem_->node_count(); ++node) {
        std::vector<Index> everyone(heard[node].devices.size());
        std::iota(everyone.begin(), everyone.end(), 0);
        const Matrix estimators = Lmmse(heard[node].signals).receive(everyone).receivers;
        plan.compression.push_back(adjoint_of(product(estimators, cloud.mixing_at(node, iterate.mixing))));
    }
    plan.compression = fill_fronthaul(*problem_, heard, std::move(plan.compression));
    return plan;
}

}  // namespace fran
