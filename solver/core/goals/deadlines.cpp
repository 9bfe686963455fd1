#include "goals/deadlines.hpp"

#include "bounds/relaxations.hpp"
#include "bounds/value_bound.hpp"
#include "goals/admission.hpp"
#include "goals/energy.hpp"
#include "goals/in_time.hpp"

namespace fran {
namespace {

// What is left to do after an interruption takes about so many times as long as setting up did. So does a first
// lowering of the powers, which is left out if there is no time for it.
constexpr double finishing_set_ups = 1.3, energy_set_ups = 2.5;

// Without the routes on which a device would be late even alone.
Subproblem timely_routes(const Problem& problem) {
    std::vector<DeviceAlone> alone;
    alone.reserve(problem.devices.size());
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
        const double bound = value_bound(contest_, prices);
        const Plan admitted =
            admit(contest_, prices, bound, *options_, [&](const Plan& plan) { report_served(candidates_.lift(plan)); });
        Plan plan = candidates_.lift(admitted);
        if (std::ranges::none_of(plan.routes, &Route::is_sent)) report_served(plan);

        DeadlineResult result;
        result.solution = least_objective(plan, true);
        if (goal_->saves_energy && options_->stopper->has_time_for(energy_set_ups)) save_energy(plan, result.solution);
        result.served = served_in(*problem_, plan).places();
        if (std::ssize(result.served) < problem_->size()) explain(plan, admitted, prices, bound, result);
        return result;
    }

  private:
    TimelySolution least_objective(const Plan& plan, bool is_reported) const {
        const Subproblem served = served_in(*problem_, plan);
        // A real radio's search is dear, and a new one would seldom beat the anneal that made room for these.
        const bool goes_on = !problem_->has_ideal_radio() && (!served.is_whole() || goal_->saves_energy);
        return minimise_latency_in_time(served.problem(), served.restrict(plan), goes_on,
                                        goal_->saves_energy ? 0 : goal_->straggler_slack, *options_,
                                        [&](const Outcome& better) {
                                            if (is_reported) report(served.problem(), better);
                                        });
    }

    // From the solution for the devices that the plan serves. Both are replaced.
    void save_energy(Plan& plan, TimelySolution& solution) const {
        const Selection before = served_by(*problem_, plan);
        plan = minimise_energy(by_deadlines(*problem_), served_in(*problem_, plan).lift(solution.plan), *options_,
                               [&](const Plan& better) { report_served(better); });
        if (served_by(*problem_, plan) != before) solution = least_objective(plan, false);
        const Subproblem served = served_in(*problem_, plan);
        solution.plan = with_shares_in_time(served.problem(), served.restrict(plan)).plan;
    }

    // Of a plan for all devices.
    void report_served(const Plan& plan) const {
        const Subproblem served = served_in(*problem_, plan);
        report(served.problem(), with_shares_in_time(served.problem(), served.restrict(plan)).outcome);
    }

    void report(const Problem& served, const Outcome& outcome) const {
        goal_->report({outcome.objective, served.value(), outcome.weighted_energy_j});
    }

    // Why the plan doesn't serve the others, how much more could be served, and what would admit it.
    void explain(const Plan& plan, const Plan& admitted, const ValuePrices& prices, double bound,
                 DeadlineResult& result) const {
        const double value = value_of(contest_, senders_of(admitted));
        const double most = tightened_value_bound(contest_, bound, value);
        result.value_gap = most > value * (1 + value_rounding) ? most - value : 0;
        for (Index i = 0; const Index k : candidates_.places()) {
            if (!plan.routes[k].is_sent() && is_late_alone(contest_, i, *options_)) result.late_alone.push_back(k);
            ++i;
        }
        if (result.served.size() + result.late_alone.size() == problem_->devices.size()) return;
        result.value_per_percent =
            (options_->stopper->is_hurried() ? prices : estimated_prices(contest_, admitted)).per_percent;
    }

    const Problem* problem_;
    const DeadlineGoal* goal_;
    const SearchOptions* options_;
    Subproblem candidates_;
    Problem contest_;  // the candidates, by deadlines
};

}  // namespace

DeadlineResult meet_deadlines(const Problem& problem, const DeadlineGoal& goal, const SearchOptions& options) {
    options.stopper->expect_finishing(finishing_set_ups + (goal.saves_energy ? energy_set_ups : 0));
    const Subproblem timely = timely_routes(problem);
    DeadlineResult result = DeadlineSolver(timely.problem(), goal, options).run();
    for (Index& k : result.served) k = timely.places()[k];
    for (Index& k : result.late_alone) k = timely.places()[k];
    result.late_alone.insert(result.late_alone.end(), timely.left_out().begin(), timely.left_out().end());
    return result;
}

}  // namespace fran
