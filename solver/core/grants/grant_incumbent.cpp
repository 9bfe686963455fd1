#include "grants/grant_incumbent.hpp"

#include "search/handovers.hpp"

namespace fran {
namespace {

// Grants that leave a device under the lowest MCS win only if the others' objective is this many times as high.
constexpr double shortfall_penalty = 4;

// A little lower, so that an MCS still fits with the evaluator's exact channels.
double safe_efficiency(const RateLaw& law, const Grant& grant, double nats) {
    constexpr double margin = 1e-5, at_cap = 1 - 1e-9;
    const double efficiency = std::max(nats, 1e-100) / static_cast<double>(grant.run.count);
    return efficiency > at_cap * law.cap() || !law.has_table() ? efficiency : efficiency * (1 - margin);
}

}  // namespace

GrantIncumbent::GrantIncumbent(const Problem& problem, const SearchOptions& options)
    : problem_(&problem), options_(&options), schedule_(problem.node_count()), demands_(problem.size()),
      ready_(problem.size()) {
    for (const Device& device : problem.devices)
        can_reach_.push_back(std::ranges::any_of(
            device.routes, [&](Route route) { return device.link_to(route.node)->limits.reaches_lowest_mcs; }));
}

bool GrantIncumbent::falls_short(Index device, const Grant& grant, double nats) const {
    return can_reach_[device] && !problem_->rate_law.fits(0, safe_efficiency(problem_->rate_law, grant, nats));
}

GrantIncumbent::Score GrantIncumbent::score(std::span<const Grant> grants, std::span<const double> nats) {
    const RateLaw& law = problem_->rate_law;
    double handovers = 0, short_part = 0;
    for (Index k = 0; k < problem_->size(); ++k) {
        const Device& device = problem_->devices[k];
        const Grant& grant = grants[k];
        const double rate = problem_->rate_on(grant.run, law.rounded_down(safe_efficiency(law, grant, nats[k])));
        demands_[k] = demand_of(*problem_, device, grant.route);
        ready_[k] = ready_cost(*problem_, device, grant.route, device.bits / rate);
        handovers += handover_penalty(*problem_, device, grant.route);
        if (falls_short(k, grant, nats[k])) short_part += 1 / static_cast<double>(problem_->size());
    }
    schedule_.assign(demands_);
    const double objective = schedule_.solve(ready_);
    const double with_shortfall = objective * (short_part > 0 ? shortfall_penalty * (1 + short_part) : 1);
    return {objective, with_shortfall, with_shortfall * (1 + handovers)};
}

double GrantIncumbent::offer(std::span<const Grant> grants, std::span<const double> nats) {
    constexpr double least_gain = 1e-7;  // A smaller one could be an artefact of the rounded channels.
    const Score reached = score(grants, nats);
    if (best_.empty() || (reached.with_shortfall < (1 - least_gain) * best_score_.with_shortfall &&
                          reached.with_handovers < best_score_.with_handovers)) {
        best_.assign(grants.begin(), grants.end());
        best_score_ = reached;
        options_->report(reached.objective);
    }
    return reached.objective;
}

}  // namespace fran
