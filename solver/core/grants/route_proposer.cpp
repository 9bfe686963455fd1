#include "grants/route_proposer.hpp"

#include "model/rounding.hpp"
#include "search/handovers.hpp"

namespace fran {
namespace {

constexpr RouteOptimiser::Settings brief_anneals{6, 1.5, 0.018, infinity};
// What the annealer is charged for an air time as long as the objective.
constexpr double free_air_cost = 0.3;
// A device's slowdown counts only to the power 1 − optimism. The optimism is random, up to this.
constexpr double most_optimism = 1.1;
// Another node's link is taken to be slower by a random part of up to this.
constexpr double most_move_cost = 0.3;

}  // namespace

RouteProposer::RouteProposer(const Problem& problem, Random& random, Stopper& stopper)
    : problem_(&problem), random_(&random), table_(problem), free_air_times_(table_.size()),
      handover_penalties_(handover_penalties(problem, table_)), ready_(table_.size()),
      optimiser_(table_, handover_penalties_, brief_anneals, random, stopper) {
    for (Index r = 0; r < table_.size(); ++r) {
        const Device& device = problem.devices[table_[r].device];
        free_air_times_[r] = rounded(device.bits / device.link_to(table_[r].route.node)->limits.rate);
    }
}

std::vector<Route> RouteProposer::interference_free(std::span<const Route> routes, double objective) {
    std::vector<double> costs(table_.size());
    for (Index r = 0; r < table_.size(); ++r) {
        const Device& device = problem_->devices[table_[r].device];
        ready_[r] = ready_cost(*problem_, device, table_[r].route, free_air_times_[r]);
        costs[r] = objective > 0 ? free_air_cost * device.cost.weight * free_air_times_[r] / objective : 0;
    }
    return table_.routes_of(optimiser_.improve(table_.find(routes), ready_, std::move(costs)));
}

std::vector<Route> RouteProposer::for_air_times(std::span<const Grant> grants, std::span<const double> nats) {
    const Assignment present = table_.least([&](Index r) { return table_[r].route != grants[table_[r].device].route; });
    const double optimism = most_optimism * random_->uniform();
    for (Index k = 0; k < problem_->size(); ++k) {
        const Device& device = problem_->devices[k];
        const double efficiency =
            std::clamp(nats[k] / static_cast<double>(grants[k].run.count), 1e-30, problem_->rate_law.top_efficiency());
        const double slowdown =
            device.bits / problem_->rate_on(grants[k].run, efficiency) / free_air_times_[present[k]];
        const double factor = std::pow(slowdown, std::max(1 - optimism * random_->uniform(), 0.0));
        for (Index r = table_.first(k); r < table_.first(k + 1); ++r) {
            const double move_cost =
                table_[r].route.node == grants[k].route.node ? 0 : most_move_cost * random_->uniform();
            ready_[r] = ready_cost(*problem_, device, table_[r].route, free_air_times_[r] * factor * (1 + move_cost));
        }
    }
    return table_.routes_of(optimiser_.improve(present, ready_, std::vector<double>(table_.size())));
}

}  // namespace fran
