#include "goals/refinement.hpp"

#include "bounds/relaxations.hpp"
#include "evaluate/bottleneck.hpp"
#include "goals/leakage.hpp"
#include "goals/local_execution.hpp"
#include "model/rounding.hpp"

namespace fran {
namespace {

constexpr double least_slack = 1e-6, cap_rounding = 2e-7;
// A decision reports a latency as in time up to this part of the deadline.
constexpr double as_reported = 1 + 1e-6;
// A device with less than this part of the largest criticality may just have made way for the slowest.
constexpr double firm_criticality = 0.2;

// The part of the objective that the bound must come to.
constexpr double least_explained = 0.6;

// Over the floor of the rest: the level first aimed at, and one that is good enough at once.
constexpr double first_level = 2, good_level = 1.6;
// Over what a round reached: the next level, and one that has left little of the slack unused.
constexpr double next_level = 1.12, close_level = 1.25;
constexpr int most_rounds = 6;
constexpr double firmness = 1e3;
// In a second attempt, a lesser straggler this far over the floor may take this many times as long.
constexpr double patience = 4;

// The slack is spent only if the rest then take less than these parts of their former cost, and of the objective.
constexpr double worthwhile = 0.9, clearly_ahead = 0.67;
constexpr double least_further_gain = 0.01;
// A percent of a lesser straggler's cost counts this much, where one of any other device's counts 1. Past so many
// times its min-max cost, it counts as much as all the rest.
constexpr double lesser_weight = 0.75, tolerable_slowdown = 2;

std::vector<double> rounded_costs_alone(const Problem& problem) {
    std::vector<double> costs = costs_alone(problem);
    for (double& cost : costs) cost = rounded(cost);
    return costs;
}

double worst_of_rest(const Outcome& outcome, const Stragglers& stragglers) {
    double worst = 0;
    for (Index k = 0; k < std::ssize(outcome.devices); ++k)
        if (!stragglers.is_one[k]) worst = std::max(worst, outcome.devices[k].cost);
    return worst;
}

bool drops_under_lowest_mcs(const Outcome& before, const Outcome& after) {
    for (Index k = 0; k < std::ssize(before.devices); ++k)
        if (before.devices[k].mcs_fits && !after.devices[k].mcs_fits) return true;
    return false;
}

bool is_on_time(const Problem& problem, const Outcome& outcome, Index k) {
    return outcome.devices[k].total_s() <= as_reported * problem.devices[k].deadline_s;
}

bool costs_a_deadline(const Problem& problem, const Outcome& before, const Outcome& after) {
    for (Index k = 0; k < problem.size(); ++k)
        if (is_on_time(problem, before, k) && !is_on_time(problem, after, k)) return true;
    return false;
}

// *Top* stragglers set the objective, and the others are *lesser* ones.
class Refinement {
  public:
    Refinement(const Problem& problem, const Solution& min_max, std::vector<bool> is_top, double slack,
               const SearchOptions& options)
        : problem_(&problem), options_(options.unreported()), is_top_(std::move(is_top)), min_max_(&min_max),
          before_(evaluate(problem, min_max.plan)), objective_(rounded(before_.objective)), slack_(slack),
          best_outcome_(before_) {}

    std::optional<Solution> run(Stragglers stragglers, std::vector<double> needs) {
        for (Index k = 0; k < problem_->size(); ++k)
            needs[k] = is_top_[k] ? objective_ : std::min(needs[k], objective_);
        limit_slack_to_deadlines(stragglers);
        if (slack_ < least_slack) return std::nullopt;
        StragglerDeadlines deadlines{std::move(stragglers), std::move(needs),
                                     objective_ * (1 + slack_) * (1 - cap_rounding)};
        offer(*min_max_, deadlines, objective_);
        if (!options_.stopper->allows_more()) return best_;

        if (problem_->has_ideal_radio()) {
            refine_beams(std::move(deadlines));
        } else {  // A codeword can't be preconditioned, and runs make room more easily.
            search_from(*min_max_, deadlines, std::min(first_level * deadlines.stragglers.floor, objective_));
        }
        return best_;
    }

  private:
    // So that a straggler that is in time spends only what it has to spare. `offer` guards all other deadlines.
    void limit_slack_to_deadlines(const Stragglers& stragglers) {
        for (Index k = 0; k < problem_->size(); ++k) {
            const Device& device = problem_->devices[k];
            const double spare = device.cost.of(device.deadline_s) / objective_ - 1;
            if (stragglers.is_one[k] && spare > 0) slack_ = std::min(slack_, spare);
        }
    }

    void refine_beams(StragglerDeadlines deadlines) {
        // Only the first round is preconditioned: without that there are more ways to make room.
        const LeakagePreconditioner preconditioner(*problem_, deadlines);
        const std::vector<double> quiet_needs = rounded_costs_alone(preconditioner.problem());
        double level = first_level * deadlines.stragglers.floor;
        for (Index k = 0; k < problem_->size(); ++k) {
            if (!deadlines.stragglers.is_one[k]) level = std::max(level, good_level * quiet_needs[k]);
            if (is_lesser(deadlines, k)) deadlines.needs[k] = std::min(quiet_needs[k], objective_);
        }
        level = std::min(level, objective_);
        Solution found = choose_senders(deadlines.imposed_on(preconditioner.problem(), level), options_);
        found.plan = preconditioner.restore(std::move(found.plan));
        go_on(std::move(found), deadlines, level);

        if (is_worth_more(deadlines)) try_patience(deadlines, level);
        if (const auto wider = with_those_who_give_way(deadlines, quiet_needs); wider && is_worth_more(*wider))
            search_from(best_.value_or(*min_max_), *wider, std::min(first_level * wider->stragglers.floor, objective_));
    }

    bool is_lesser(const StragglerDeadlines& deadlines, Index k) const {
        return deadlines.stragglers.is_one[k] && !is_top_[k];
    }

    bool is_worth_more(const StragglerDeadlines& deadlines) const {
        return worst_of_rest(best_outcome_, deadlines.stragglers) > good_level * deadlines.stragglers.floor &&
               options_.stopper->allows_more();
    }

    // Each straggler takes up a direction of the others' beams. If too few are left, the lesser ones must wait. They
    // take all the time that they are given, so if that helps, less of it is tried too.
    void try_patience(const StragglerDeadlines& deadlines, double level) {
        const double before = score(best_outcome_, deadlines);
        search_from(*min_max_, with_patience(deadlines, patience), level);
        if (best_ && score(best_outcome_, deadlines) < before && options_.stopper->allows_more())
            search_from(*best_, with_patience(deadlines, std::sqrt(patience)), level);
    }

    StragglerDeadlines with_patience(StragglerDeadlines deadlines, double factor) const {
        for (double& need : deadlines.needs)
            if (need > patience * deadlines.stragglers.floor) need = std::min(factor * need, objective_);
        return deadlines;
    }

    // A device may be quick alone, and slow only beside a straggler. It then straggles too.
    std::optional<StragglerDeadlines> with_those_who_give_way(StragglerDeadlines deadlines,
                                                              std::span<const double> quiet_needs) const {
        const std::vector<bool> was_one = deadlines.stragglers.is_one;
        for (Index k = 0; k < problem_->size(); ++k)
            if (!was_one[k])
                deadlines.needs[k] = std::min({quiet_needs[k], rounded(best_outcome_.devices[k].cost), objective_});
        const std::optional<Stragglers> wider = find_stragglers(*problem_, deadlines.needs);
        if (!wider || wider->is_one == was_one) return std::nullopt;
        for (Index k = 0; k < problem_->size(); ++k)
            if (was_one[k] && !wider->is_one[k]) return std::nullopt;
        deadlines.stragglers = *wider;
        return deadlines;
    }

    void search_from(const Solution& start, const StragglerDeadlines& deadlines, double level) {
        go_on(search_on(start, deadlines, level), deadlines, level);
    }

    Solution search_on(const Solution& start, const StragglerDeadlines& deadlines, double level) const {
        const Problem imposed = deadlines.imposed_on(*problem_, level);
        const Subproblem senders = senders_in(imposed, start.plan);
        if (senders.problem().size() == 0) return senders.lift(Solution());
        const Solution own_start = senders.restrict(start);
        return senders.lift(search(senders.problem(), lower_bound(senders.problem()), options_, &own_start));
    }

    // The deadlines depend on the level that the rest reach, so the search goes in rounds.
    void go_on(Solution found, StragglerDeadlines deadlines, double level) {
        for (int round = 1;; ++round) {
            offer(found, deadlines, level);
            const double reached = rounded(found.objective);
            const bool is_good = reached < good_level * deadlines.stragglers.floor || level < close_level * reached;
            if ((reached <= level && is_good) || round == most_rounds || !options_.stopper->allows_more()) return;
            if (reached > level) relax_blamed(deadlines, level, found);
            level = std::min(next_level * reached, objective_);
            if (!(level > 0)) return;
            found = search_on(found, deadlines, level);
        }
    }

    // A lesser straggler that is to blame for missing the level needs longer than it seemed to.
    void relax_blamed(StragglerDeadlines& deadlines, double level, const Solution& missed) const {
        const Outcome outcome = evaluate(*problem_, with_shares(missed.plan, deadlines, level, 1));
        const std::vector<bool> is_critical = critical_devices(missed.criticality);
        for (Index k = 0; k < problem_->size(); ++k)
            if (is_lesser(deadlines, k) && is_critical[k])
                deadlines.needs[k] =
                    std::min(std::max(rounded(outcome.devices[k].cost), deadlines.needs[k]), objective_);
    }

    Plan with_shares(Plan plan, const StragglerDeadlines& deadlines, double level, double firm) const {
        plan.shares.clear();
        for (const DeviceOutcome& device : evaluate(deadlines.imposed_on(*problem_, level, firm), plan).devices)
            plan.shares.push_back(device.shares);
        return plan;
    }

    // Whatever a search claims, only a plan that truly stays within the slack counts. Firm shares keep the top
    // stragglers to their deadline, whatever the rest then reach.
    void offer(Solution found, const StragglerDeadlines& deadlines, double level) {
        const Stragglers& stragglers = deadlines.stragglers;
        found.plan = with_shares(std::move(found.plan), deadlines, level, firmness);
        Outcome outcome = evaluate(*problem_, found.plan);
        const double enough = std::min(worthwhile * worst_of_rest(before_, stragglers), clearly_ahead * objective_);
        if (outcome.objective <= (1 - 1e-12) * (1 + slack_) * before_.objective &&
            worst_of_rest(outcome, stragglers) < enough && !drops_under_lowest_mcs(before_, outcome) &&
            !costs_a_deadline(*problem_, before_, outcome) &&
            score(best_outcome_, deadlines) - score(outcome, deadlines) > least_further_gain) {
            found.objective = outcome.objective;
            best_ = std::move(found);
            best_outcome_ = std::move(outcome);
        }
    }

    // In logarithms, so that a lesser straggler is slowed only if the rest together gain more, in percent.
    double score(const Outcome& outcome, const StragglerDeadlines& deadlines) const {
        double total = 0, largest = 0;
        for (Index k = 0; k < problem_->size(); ++k) {
            if (!is_lesser(deadlines, k)) continue;
            const double slowdown = std::log(outcome.devices[k].cost / (tolerable_slowdown * before_.devices[k].cost));
            total += slowdown;
            largest = std::max(largest, slowdown);
        }
        const auto rest = static_cast<double>(std::ranges::count(deadlines.stragglers.is_one, false));
        return std::log(worst_of_rest(outcome, deadlines.stragglers)) + lesser_weight * total / rest + largest;
    }

    const Problem* problem_;
    SearchOptions options_;
    std::vector<bool> is_top_;
    const Solution* min_max_;
    Outcome before_;
    double objective_, slack_;
    std::optional<Solution> best_;
    Outcome best_outcome_;
};

}  // namespace

Solution refine(const Problem& problem, Solution min_max, double slack, const SearchOptions& options) {
    if (slack < least_slack || problem.size() < 2 || options.stopper->is_hurried()) return min_max;
    const std::vector<double> alone = rounded_costs_alone(problem);
    std::vector<bool> is_top = critical_devices(min_max.criticality);
    std::optional<Stragglers> stragglers = find_stragglers(problem, alone);
    if (stragglers) {
        const double firm = firm_criticality * std::ranges::max(min_max.criticality);
        for (Index k = 0; k < problem.size(); ++k)
            is_top[k] = is_top[k] && (min_max.criticality[k] > firm || 2 * alone[k] > min_max.objective);
    } else {  // Some are slow only together, as on a weak node that they can't leave.
        std::vector<double> needs = alone;
        for (Index k = 0; k < problem.size(); ++k)
            if (is_top[k]) needs[k] = rounded(min_max.objective);
        stragglers = find_stragglers(problem, needs);
    }
    if (!stragglers) return min_max;
    // On a real radio all devices may be far slower together than alone, and then none of them straggles.
    if (!problem.has_ideal_radio() && lower_bound(problem).value < least_explained * min_max.objective) return min_max;
    for (Index k = 0; k < problem.size(); ++k) is_top[k] = is_top[k] && stragglers->is_one[k];

    // The top stragglers keep their routes, since others have less room.
    const Subproblem pinned(problem,
                            [&](Index k, Route route) { return !is_top[k] || route == min_max.plan.routes[k]; });
    std::optional<Solution> refined =
        Refinement(pinned.problem(), min_max, is_top, slack, options).run(std::move(*stragglers), alone);
    if (!refined) return min_max;

    // Its own criticality is for the deadlines. What sets the true objective, with these routes, takes a polish.
    const Subproblem senders = senders_in(problem, refined->plan);
    const bool has_senders = senders.problem().size() > 0;
    refined->criticality =
        senders
            .lift(has_senders ? polish(senders.problem(), senders.restrict(*refined), options.unreported())
                              : Solution())
            .criticality;
    return std::move(*refined);
}

}  // namespace fran
