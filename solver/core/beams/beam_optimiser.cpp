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
    descent_.move_to(function_.start(routes_, beams, mixing));
    p_ = 0;
}

Iterate BeamOptimiser::descend(int p, DescentLimits limits, Index steps_per_update) {
    constexpr double gain_decay = 0.75, first_gain = 10;  // The second is in tolerances.
    // After its first steps, a descent is expected to gain at most so many times its recent gain.
    constexpr Index first_steps = 3;
    constexpr double most_to_come = 2;
    // The part of a change in the multipliers that counts as a gain, since it leaves something to gain.
    constexpr double multipliers_gain = 0.3;
    const bool may_step = stopper_->allows_more();
    if (p != p_) {
        function_.set_p(p_ = p);
        descent_.restart(function_, may_step);
    }
    const auto may_go_on = [&] { return stopper_->allows_more_after(function_.uplink().work()); };
    Index done = 0;
    for (double recent_gain = first_gain * limits.tolerance; done < limits.steps && recent_gain >= limits.tolerance;
         ++done) {
        if (done >= first_steps && descent_.value() - limits.rival > most_to_come * recent_gain) break;
        if (steps_per_update > 0 && done > 0 && done % steps_per_update == 0) {
            const double with_old_multipliers = descent_.value();
            function_.update_multipliers();
            descent_.refresh(function_, true);
            recent_gain += multipliers_gain * std::abs(descent_.value() - with_old_multipliers);
        }
        const double before = descent_.value();
        if (function_.objective() <= limits.enough || !may_go_on() || !descent_.step(function_, may_go_on)) break;
        recent_gain = gain_decay * recent_gain + (before - descent_.value());
    }
    const std::span<const Complex> mixing = function_.mixing(descent_.point());
    return {routes_,
            function_.beams(),
            {mixing.begin(), mixing.end()},
            function_.objective(),
            descent_.value(),
            function_.cost_derivatives(),
            done};
}

void BeamOptimiser::descend_in_noise(double rise, int p, DescentLimits limits) {
    function_.set_noise_rise(rise);
    p_ = 0;
    descend(p, limits);
    function_.set_noise_rise(1);
    p_ = 0;
}

Plan BeamOptimiser::plan_of(const Iterate& iterate) const {
    Plan plan{iterate.routes, iterate.beams};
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
