#include "goals/energy.hpp"

#include "bounds/energy_bound.hpp"
#include "goals/in_time.hpp"
#include "grants/deadline_annealer.hpp"
#include "grants/initial_grants.hpp"
#include "grants/power_control.hpp"
#include "model/rounding.hpp"
#include "model/subproblem.hpp"

namespace fran {
namespace {

// Powers are settled at every so many rounds, from this point of the cooling on, and at its end.
constexpr int rounds_between_offers = 4;
constexpr double first_offer = 0.5;

double local_expense(const Device& device) {
    return device.has_route(RouteKind::local) ? device.energy.weight * device.energy.local_j : infinity;
}

// The devices that must send, or might save energy by it.
Subproblem energy_senders(const Problem& problem) {
    std::vector<bool> may_gain;
    for (const Device& device : problem.devices)
        may_gain.push_back(!device.has_route(RouteKind::local) ||
                           (device.energy.weight > 0 && least_sending_energy(problem, device) < device.energy.local_j));
    return {problem, [&](Index k, Route route) { return route.is_sent() && may_gain[k]; }};
}

class EnergySearch {
  public:
    EnergySearch(const Problem& problem, const Plan& start, const SearchOptions& options,
                 const std::function<void(const Plan&)>& on_better)
        : problem_(&problem), options_(&options), on_better_(&on_better), senders_(energy_senders(problem)),
          best_(start) {
        best_.shares.clear();
        outcome_ = evaluate(problem, best_);
    }

    Plan run() {
        const Problem& part = senders_.problem();
        offer(senders_.restrict(best_));
        if (part.size() == 0) return best_;
        std::vector<double> of_silence;
        for (const Index k : senders_.places()) of_silence.push_back(local_expense(problem_->devices[k]));
        GrantState settled(part, *options_->stopper);
        const auto settle = [&](std::span<const Grant> grants) {
            settled.uplink().assign(grants);
            settled.update_limits();
            control_powers(settled);
            offer(plan_of(settled.grants()));
        };
        settle(best_grants());

        int rounds = 0;
        const auto judge = [&](GrantState& state, double progress) {
            if (progress == 1 || !options_->stopper->allows_more() ||
                (progress >= first_offer && ++rounds % rounds_between_offers == 0))
                settle(state.grants());
            return true;
        };
        if (!(outcome_.weighted_energy_j > 0) || !options_->stopper->allows_more()) return best_;
        DeadlineAnnealer annealer(part, Expenses(part, std::move(of_silence), true), *options_);
        annealer.anneal(best_grants(), {0, 1}, judge);
        for (const Cooling cooling : later_coolings(options_->effort))
            if (options_->stopper->allows_more()) annealer.anneal(best_grants(), cooling, judge);
        return best_;
    }

  private:
    std::vector<Grant> best_grants() const { return grants_of(senders_.problem(), senders_.restrict(best_)); }

    // No energy is worth a device's fall under the lowest MCS.
    void offer(Plan own) {
        Plan plan = senders_.lift(std::move(own));
        Outcome outcome = evaluate(*problem_, plan);
        if (outcome.objective > in_time || outcome.under_lowest_mcs() > outcome_.under_lowest_mcs() ||
            !(outcome.weighted_energy_j < (1 - least_real_gain) * outcome_.weighted_energy_j))
            return;
        best_ = std::move(plan);
        outcome_ = std::move(outcome);
        (*on_better_)(best_);
    }

    const Problem* problem_;
    const SearchOptions* options_;
    const std::function<void(const Plan&)>* on_better_;
    Subproblem senders_;
    Plan best_;
    Outcome outcome_;  // of the best
};

}  // namespace

Plan minimise_energy(const Problem& problem, const Plan& start, const SearchOptions& options,
                     const std::function<void(const Plan&)>& on_better) {
    return EnergySearch(problem, start, options, on_better).run();
}

}  // namespace fran
