#include "goals/least_objective.hpp"

#include "goals/in_time.hpp"
#include "goals/latency.hpp"
#include "goals/local_execution.hpp"
#include "goals/refinement.hpp"
#include "model/rounding.hpp"

namespace fran {
namespace {

// The level is bisected so many times at most, or until it is known within this factor.
constexpr int most_level_searches = 5;
constexpr double level_resolution = 1.01;
constexpr double onward_length = 0.3;

bool has_weights_by_deadlines(const Problem& problem) {
    const auto cost_at_deadline = [](const Device& device) { return device.cost.of(device.deadline_s); };
    const auto [least, most] = std::ranges::minmax_element(problem.devices, {}, cost_at_deadline);
    return cost_at_deadline(*most) <= cost_at_deadline(*least) * (1 + 1e-9);
}

// The objective is at most a *level* T, with all in time, just if that of `with_deadlines_at(T)` is.
class LevelSearch {
  public:
    LevelSearch(const Problem& problem, const Plan& start, const SearchOptions& options,
                const std::function<void(const Outcome&)>& on_better)
        : problem_(&problem), options_(options.unreported()), on_better_(&on_better) {
        EvaluatedPlan timely = with_shares_in_time(problem, start);
        best_.plan = std::move(timely.plan);
        outcome_ = std::move(timely.outcome);
    }

    TimelySolution run(bool goes_on, double straggler_slack) {
        if (problem_->size() == 0) return {best_.plan, {{}, ByResource(problem_->node_count())}, true};
        if (!has_weights_by_deadlines(*problem_)) {
            bisect_level();
        } else if (allows_more()) {
            search_at(0, goes_on);
        }
        if (best_.criticality.empty()) find_criticality();
        if (!options_.stopper->is_hurried()) spend_slack(straggler_slack);
        return {best_.plan, bottleneck(), best_.is_converged};
    }

  private:
    bool allows_more() const { return options_.stopper->allows_more(); }

    // From the least objective without deadlines, up to the best with them.
    void bisect_level() {
        double low = allows_more() ? search_at(0, false) : infinity;
        for (int done = 0; done < most_level_searches && outcome_.objective > level_resolution * low && allows_more();
             ++done) {
            const double level = rounded(std::sqrt(low) * std::sqrt(outcome_.objective));
            if (search_at(level, true) > level) low = level;
        }
    }

    // Only a new search chooses which devices compute their own tasks.
    double search_at(double level, bool goes_on) {
        const Problem imposed = with_deadlines_at(*problem_, level);
        const LowerBound bound = lower_bound(imposed);
        if (!goes_on || imposed.has_route(RouteKind::local))
            return offer(minimise_latency(imposed, bound, 0, options_));
        const Solution start{best_.plan};
        SearchOptions own = options_;
        own.length = onward_length;
        return offer(search(imposed, bound, own, &start));
    }

    // Returns the solution's own objective. Lifting a device to the lowest MCS comes first, as under any goal.
    double offer(Solution found) {
        auto [plan, outcome] = with_shares_in_time(*problem_, std::move(found.plan));
        found.plan = std::move(plan);
        const auto rank = [](const Outcome& each) { return std::pair(each.under_lowest_mcs(), each.objective); };
        if (is_in_time(*problem_, outcome) && rank(outcome) <= rank(outcome_)) {
            best_ = found;
            outcome_ = outcome;
            (*on_better_)(outcome_);
        }
        return found.objective;
    }

    // What sets the objective takes a polish, unless there is no time for one.
    void find_criticality() {
        const Problem imposed = with_deadlines_at(*problem_, outcome_.objective);
        const Subproblem senders = senders_in(imposed, best_.plan);
        const Index count = senders.problem().size();
        Solution own{senders.restrict(best_.plan), count > 0 ? outcome_.objective : 0, std::vector<double>(count)};
        normalise_criticality(own.criticality);
        const bool is_hurried = options_.stopper->is_hurried();
        if (count > 0 && !is_hurried) own = polish(senders.problem(), own, options_);
        const Solution polished = senders.lift(std::move(own));
        best_.criticality = polished.criticality;
        if (!is_hurried) offer(polished);
    }

    void spend_slack(double slack) {
        const Subproblem senders = senders_in(*problem_, best_.plan);
        Solution own = senders.restrict(best_);
        own.plan.shares.clear();
        own.objective = evaluate(senders.problem(), own.plan).objective;
        Solution refined = senders.lift(refine(senders.problem(), std::move(own), slack, options_));
        if (refined.plan.shares.empty()) return;
        const Outcome outcome = evaluate(*problem_, refined.plan);
        if (!is_in_time(*problem_, outcome) || outcome.objective > (1 + slack) * outcome_.objective) return;
        best_ = std::move(refined);
        outcome_ = outcome;
    }

    // A device that is held to its deadline takes none of an upgrade's gain, which leaves the others more of it.
    Bottleneck bottleneck() const {
        constexpr double least_free_part = 0.05;
        const Problem imposed =
            with_deadlines_at(*problem_, has_weights_by_deadlines(*problem_) ? 0 : outcome_.objective);
        Bottleneck found =
            find_bottleneck(imposed, best_.plan, best_.criticality, reevaluate(imposed, best_.plan, outcome_));
        double free_part = 1;
        for (Index k = 0; k < problem_->size(); ++k)
            if (imposed.devices[k].cost.weight > level_resolution * problem_->devices[k].cost.weight)
                free_part -= best_.criticality[k];
        found.elasticities.scale(1 / std::max(free_part, least_free_part));
        return found;
    }

    const Problem* problem_;
    SearchOptions options_;
    const std::function<void(const Outcome&)>* on_better_;
    Solution best_;
    Outcome outcome_;  // of the best
};

}  // namespace

TimelySolution minimise_latency_in_time(const Problem& problem, const Plan& start, bool goes_on, double straggler_slack,
                                        const SearchOptions& options,
                                        const std::function<void(const Outcome&)>& on_better) {
    return LevelSearch(problem, start, options, on_better).run(goes_on, straggler_slack);
}

}  // namespace fran
