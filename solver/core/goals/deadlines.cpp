#include "goals/deadlines.hpp"

#include "bounds/relaxations.hpp"
#include "goals/admission.hpp"
#include "goals/energy.hpp"
#include "goals/in_time.hpp"
#include "goals/local_execution.hpp"

namespace fran {
namespace {

// Without the routes on which a device would be late even alone.
Subproblem timely_routes(const Problem& problem) {
    std::vector<DeviceAlone> alone;
    for (const Device& device : problem.devices) alone.emplace_back(problem, device);
    return {problem, [&](Index k, Route route) {
                const Device& device = problem.devices[k];
                return alone[k].cost(route) <=
                       device.cost.of(device.deadline_s) * (route.is_sent() ? 1 + bound_rounding : in_time);
            }};
}

// A device that is in time on its own processor needs nothing of the others, and is always served. The rest are
// *candidates*. All devices here have timely routes.
class DeadlineSolver {
  public:
    DeadlineSolver(const Problem& problem, const DeadlineGoal& goal, const SearchOptions& options)
        : problem_(&problem), goal_(&goal), options_(&options),
          candidates_(problem, [&](Index k, Route) { return !problem.devices[k].has_route(RouteKind::local); }),
          contest_(by_deadlines(candidates_.problem())) {}

    DeadlineResult run() {
        const ValuePrices prices = find_value_prices(contest_);
        const auto on_admitted = [&](const Plan& plan, const Outcome&) { report_admitted(plan); };
        const Plan admitted = admit(contest_, prices, *options_, on_admitted);
        const Subproblem served = served_in(admitted);
        if (!last_) report_admitted(admitted);

        DeadlineResult result{served.places()};
        const bool is_everyone = served.problem().size() == problem_->size();
        if (!is_everyone) explain(admitted, prices, result);
        const auto on_better = [&](const Plan& plan) { report(served.problem(), plan); };
        result.solution = minimise_latency_in_time(
            served.problem(), served.restrict(candidates_.lift(admitted)), !is_everyone && !problem_->has_ideal_radio(),
            goal_->saves_energy ? 0 : goal_->straggler_slack, *options_, on_better);
        if (goal_->saves_energy) {
            const auto with_shares = [&](const Plan& plan) { return with_shares_in_time(served.problem(), plan); };
            result.solution.plan =
                with_shares(minimise_energy(by_deadlines(served.problem()), result.solution.plan, *options_,
                                            [&](const Plan& plan) { on_better(with_shares(plan)); }));
        }
        return result;
    }

  private:
    Subproblem served_in(const Plan& admitted) const {
        std::vector<bool> is_served(problem_->size(), true);
        for (Index i = 0; const Index k : candidates_.places()) is_served[k] = admitted.routes[i++].is_sent();
        return {*problem_, [&](Index k, Route) -> bool { return is_served[k]; }};
    }

    void report_admitted(const Plan& admitted) {
        const Subproblem served = served_in(admitted);
        report(served.problem(), with_shares_in_time(served.problem(), served.restrict(candidates_.lift(admitted))));
    }

    void report(const Problem& served, const Plan& plan) {
        const Outcome outcome = evaluate(served, plan);
        last_ = {outcome.objective, served.value(), outcome.weighted_energy_j};
        goal_->report(*last_);
    }

    // Why the others aren't served, how much more could be, and what would admit it.
    void explain(const Plan& admitted, const ValuePrices& prices, DeadlineResult& result) const {
        const double value = senders_in(contest_, admitted).problem().value();
        result.value_gap = std::max(value_bound(contest_, prices, value) - value, 0.0);
        bool is_overloaded = false;
        for (Index i = 0; i < contest_.size(); ++i) {
            if (admitted.routes[i].is_sent()) continue;
            const bool is_late = options_->stopper->allows_more() && !is_in_time_alone(contest_, i, *options_) &&
                                 options_->stopper->interruption() == Interruption::none;
            if (is_late) result.late_alone.push_back(candidates_.places()[i]);
            is_overloaded = is_overloaded || !is_late;
        }
        if (is_overloaded)
            result.value_per_percent =
                options_->stopper->is_hurried() ? prices.per_percent : estimated_prices(contest_, admitted).per_percent;
    }

    const Problem* problem_;
    const DeadlineGoal* goal_;
    const SearchOptions* options_;
    Subproblem candidates_;
    Problem contest_;  // the candidates, by deadlines
    std::optional<Standing> last_;
};

}  // namespace

DeadlineResult meet_deadlines(const Problem& problem, const DeadlineGoal& goal, const SearchOptions& options) {
    const Subproblem timely = timely_routes(problem);
    DeadlineResult result = DeadlineSolver(timely.problem(), goal, options).run();
    for (Index& k : result.served) k = timely.places()[k];
    for (Index& k : result.late_alone) k = timely.places()[k];
    result.late_alone.insert(result.late_alone.end(), timely.left_out().begin(), timely.left_out().end());
    return result;
}

}  // namespace fran
