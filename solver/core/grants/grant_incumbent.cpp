#include "grants/grant_incumbent.hpp"

#include "model/rounding.hpp"
#include "search/handovers.hpp"

namespace fran {
namespace {

// Where some devices stay under the lowest MCS in any case, lifting more of them may multiply the objective by this.
constexpr double most_cost_of_lifting = 4;
// A crowd is more devices than this, and more than half of all.
constexpr Index least_crowd = 6;

}  // namespace

GrantIncumbent::GrantIncumbent(const Problem& problem, const SearchOptions& options)
    : problem_(&problem), options_(&options), schedule_(problem.node_count()), demands_(problem.size()),
      ready_(problem.size()) {
    for (const Device& device : problem.devices) may_reach_.push_back(device.may_reach_lowest_mcs());
}

bool GrantIncumbent::falls_short(Index device, const Grant& grant, double nats) const {
    return may_reach_[device] && !problem_->rate_law.fits(0, safe_efficiency(problem_->rate_law, grant, nats));
}

bool GrantIncumbent::is_crowd(Index shortfalls) const {
    return shortfalls > std::max(least_crowd, problem_->size() / 2);
}

GrantIncumbent::Score GrantIncumbent::score(std::span<const Grant> grants, std::span<const double> nats) {
    double handovers = 0;
    Index shortfalls = 0;
    for (Index k = 0; k < problem_->size(); ++k) {
        const Device& device = problem_->devices[k];
        const Grant& grant = grants[k];
        demands_[k] = demand_of(*problem_, device, grant.route);
        ready_[k] = ready_cost(*problem_, device, grant.route, true_air_time(*problem_, device, grant, nats[k]));
        handovers += handover_penalty(*problem_, device, grant.route);
        if (falls_short(k, grant, nats[k])) ++shortfalls;
    }
    schedule_.assign(demands_);
    const double objective = schedule_.solve(ready_);
    return {objective, objective * (1 + handovers), shortfalls};
}

bool GrantIncumbent::is_better(const Score& reached) const {
    const Score& best = best_score_;
    if (reached.shortfalls == best.shortfalls || (is_crowd(reached.shortfalls) && is_crowd(best.shortfalls)))
        return reached.objective < (1 - least_real_gain) * best.objective &&
               reached.with_handovers < best.with_handovers;
    const auto is_worth_it = [](const Score& lifted, const Score& other) {
        return lifted.shortfalls == 0 || lifted.objective <= most_cost_of_lifting * other.objective;
    };
    return reached.shortfalls < best.shortfalls ? is_worth_it(reached, best) : !is_worth_it(best, reached);
}

double GrantIncumbent::offer(std::span<const Grant> grants, std::span<const double> nats) {
    const Score reached = score(grants, nats);
    if (best_.empty() || is_better(reached)) {
        best_.assign(grants.begin(), grants.end());
        best_score_ = reached;
        ++improvements_;
        options_->report(reached.objective);
    }
    return reached.objective;
}

}  // namespace fran
