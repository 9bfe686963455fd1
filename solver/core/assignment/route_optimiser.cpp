#include "assignment/route_optimiser.hpp"

namespace fran {
namespace {

constexpr double lowest_target = 0.82, highest_target = 0.97;  // of the present objective
constexpr int scoring_p = 100;
// After a round that gains this much, there is probably more to be had.
constexpr double large_gain = 0.04;
constexpr int most_annealing_rounds = 8;
// From a part of the objective to the annealer's penalty.
constexpr double handover_cost = 0.15;
constexpr double work_per_step = 50;

}  // namespace

RouteOptimiser::RouteOptimiser(const RouteTable& table, std::span<const double> handover_penalties, Settings settings,
                               Random& random, Stopper& stopper)
    : table_(&table), handover_penalties_(handover_penalties), settings_(settings), random_(&random),
      stopper_(&stopper), annealer_(table, random), schedule_(table.nodes()), demands_(table.devices()),
      ready_(table.devices()) {}

Assignment RouteOptimiser::improve(Assignment routes, std::span<const double> ready, std::vector<double> route_costs,
                                   double part) {
    for (Index route = 0; route < table_->size(); ++route)
        route_costs[route] += handover_cost * handover_penalties_[route];
    const auto work = static_cast<Index>(work_per_step * settings_.steps_per_route) * table_->size();
    const auto anneals = static_cast<Index>(std::ceil(part * static_cast<double>(settings_.anneals)));
    Score best = score(routes, ready);
    Assignment trial;
    for (int round = 0; round < most_annealing_rounds && best.objective > 0; ++round) {
        const double before = best.smooth;
        for (Index done = 0; done < anneals && stopper_->allows_more_after(work); ++done) {
            const double target = best.objective * std::lerp(lowest_target, highest_target, random_->uniform());
            annealer_.aim_at(target, ready, route_costs);
            if (done == 0) annealer_.set_prices(settings_.shortlist_margin);
            annealer_.anneal(trial = routes, settings_.steps_per_route, settings_.temperature);
            if (trial == routes) continue;
            if (const Score reached = score(trial, ready); reached.smooth < best.smooth - 1e-12) {
                best = reached;
                routes = trial;
            }
        }
        if (!(before - best.smooth > large_gain)) break;
    }
    return routes;
}

RouteOptimiser::Score RouteOptimiser::score(const Assignment& routes, std::span<const double> ready) {
    double penalty = 0;
    for (Index k = 0; k < table_->devices(); ++k) {
        demands_[k] = (*table_)[routes[k]].demand;
        ready_[k] = ready[routes[k]];
        penalty += handover_penalties_[routes[k]];
    }
    schedule_.assign(demands_);
    const double objective = schedule_.solve(ready_);
    return {objective, schedule_.log_norm(scoring_p) + penalty};
}

}  // namespace fran
