#include "goals/energy.hpp"

#include <map>

#include "bounds/energy_bound.hpp"
#include "goals/in_time.hpp"
#include "grants/deadline_annealer.hpp"
#include "grants/initial_grants.hpp"
#include "grants/power_control.hpp"
#include "model/order.hpp"
#include "model/rounding.hpp"
#include "search/handovers.hpp"

namespace fran {
namespace {

// Powers are settled at every so many rounds, from this point of the cooling on, and at its end.
constexpr int rounds_between_offers = 4;
constexpr double first_offer = 0.3;
// A start with an objective over this is *tight*: a hot anneal may never find its way back to being in time.
constexpr double tight_objective = 0.9;
constexpr Cooling no_moves{1, 0}, cool{0.55, 0.5}, hot{0, 1}, long_hot{0, 1.7};
// A warm start whose energy an anneal lowers by more than this says little.
constexpr double stale_energy = 0.9;

// Each goes on from the best so far. On the whole band, moves are few and cheap, and several short anneals do best.
std::vector<Cooling> first_coolings(const Problem& problem, bool is_tight) {
    if (problem.radio.has_choice_of_runs())
        return is_tight ? std::vector{no_moves, cool, cool, cool} : std::vector{long_hot};
    return is_tight ? std::vector{no_moves, cool, hot, cool, hot, cool} : std::vector{hot, hot, hot, hot};
}

// Energy that counts for nothing still isn't to be wasted.
Problem with_all_energy_counted(Problem problem) {
    constexpr double least_part = 1e-9;
    double least = infinity;
    for (const Device& device : problem.devices)
        if (device.energy.weight > 0) least = std::min(least, device.energy.weight);
    for (Device& device : problem.devices)
        if (device.energy.weight == 0) device.energy.weight = least < infinity ? least_part * least : 1;
    return problem;
}

// The devices that must send, those that might save energy by it, and *rivals*: devices that were turned away, and
// could take the place of one with the same value. Of those it takes the thriftiest, and no more than there are such
// places.
Subproblem energy_senders(const Problem& problem, const Selection& served) {
    std::vector<double> least_j(problem.size(), infinity);
    for (Index k = 0; k < problem.size(); ++k) {
        const Device& device = problem.devices[k];
        if (!problem.rate_law.has_table() || device.may_reach_lowest_mcs())
            least_j[k] = least_sending_energy(problem, device);
    }
    Selection may_send(problem.size());
    std::map<double, Index> rivals_wanted;  // by their value
    for (Index k = 0; k < problem.size(); ++k) {
        const Device& device = problem.devices[k];
        const bool is_local = device.has_route(RouteKind::local);
        may_send[k] = is_local ? least_j[k] < device.energy.local_j : served[k];
        if (!is_local && served[k]) ++rivals_wanted[device.value];
    }
    const auto thrift = [&](Index k) { return -problem.devices[k].energy.weight * least_j[k]; };
    for (const Index k : greatest_first(problem.size(), thrift)) {
        Index& wanted = rivals_wanted[problem.devices[k].value];
        if (served[k] || wanted == 0 || least_j[k] == infinity) continue;
        may_send[k] = true;
        --wanted;
    }
    return {problem, [&](Index k, Route route) { return route.is_sent() && may_send[k]; }};
}

struct Reroute {
    Route route;
    double saving = 0;  // in weighted energy, if the device had the network to itself there
};

Reroute thriftiest_reroute(const Problem& problem, const Device& device, Route present, double present_j) {
    const DeviceAlone alone(problem, device);
    Reroute best;
    for (const Route route : device.routes) {
        const double saving = device.energy.weight * (present_j - least_energy_on(problem, device, alone, route));
        if (route != present && saving > best.saving) best = {route, saving};
    }
    return best;
}

// The others fill a pool with their air times. A device on a poor route then can't move there, however much it would
// save and however little it would cost them to make room. So those with the most to save are moved regardless.
std::vector<Grant> with_dearest_moved(const Subproblem& senders, std::vector<Grant> grants, const Outcome& of_all) {
    constexpr Index most_moved = 2;
    const Problem& problem = senders.problem();
    std::vector<Reroute> reroutes(problem.size());
    for (Index k = 0; k < problem.size(); ++k) {
        const double present_j = of_all.devices[senders.places()[k]].energy_j;
        if (!grants[k].is_silent())
            reroutes[k] = thriftiest_reroute(problem, problem.devices[k], grants[k].route, present_j);
    }
    const GrantChoices choices(problem);
    const std::vector<Index> order = greatest_first(problem.size(), [&](Index k) { return reroutes[k].saving; });
    for (const Index k : std::span(order).first(std::min(most_moved, problem.size()))) {
        if (reroutes[k].saving == 0) break;
        Grant& grant = grants[k];
        const NodeChoice &from = *choices.at(k, grant.route.node), &to = *choices.at(k, reroutes[k].route.node);
        grant.route = reroutes[k].route;
        grant.power = std::clamp(grant.power * from.snr / to.snr, least_power_of(problem.devices[k]), 1.0);
        if (to.node != from.node) grant.direction = *to.beams[0];
    }
    return grants;
}

Outcome outcome_of_served(const Problem& problem, const Plan& plan) {
    const Subproblem served = served_in(problem, plan);
    return evaluate(served.problem(), served.restrict(plan));
}

class EnergySearch {
  public:
    EnergySearch(const Problem& problem, Plan start, const SearchOptions& options,
                 std::function<void(const Plan&)> on_better)
        : problem_(&problem), options_(&options), on_better_(std::move(on_better)),
          senders_(energy_senders(problem, served_by(problem, start))), settled_(senders_.problem(), *options.stopper),
          best_(std::move(start)) {
        best_.shares.clear();
        outcome_ = outcome_of_served(problem, best_);
        const Outcome of_all = evaluate(problem, best_);
        for (Index i = 0; const Index k : senders_.places())
            settled_.objective().expect_lowest_mcs(i++, problem.rate_law.has_table() && of_all.devices[k].mcs_fits);
    }

    Plan run() {
        const bool is_tight = outcome_.objective > tight_objective;
        offer(senders_.restrict(best_));
        if (senders_.problem().size() == 0) return best_;
        settle(best_grants());
        const bool is_settled = problem_->has_warm_start() && try_warm_start() == WarmResult::good;
        std::vector<Cooling> coolings = is_settled ? std::vector<Cooling>() : first_coolings(*problem_, is_tight);
        std::ranges::copy(later_coolings(options_->effort), std::back_inserter(coolings));
        for (Index i = 0; i < std::ssize(coolings) && options_->stopper->allows_more(); ++i) {
            std::vector<Grant> start = best_grants();
            if (i > 0 && coolings[i].from == 0)
                start = with_dearest_moved(senders_, std::move(start), evaluate(*problem_, best_));
            anneal(start, coolings[i]);
        }
        return best_;
    }

  private:
    Expenses expenses() const {
        std::vector<double> of_silence;
        for (const Index k : senders_.places()) {
            const Device& device = problem_->devices[k];
            of_silence.push_back(device.has_route(RouteKind::local) ? device.energy.weight * device.energy.local_j
                                                                    : infinity);
        }
        return {senders_.problem(), std::move(of_silence), true};
    }

    // A *good* warm start beat the cold one, and had little to gain. A hot anneal would then mostly bring handovers.
    enum class WarmResult { good, stale };

    WarmResult try_warm_start() {
        const Problem& part = senders_.problem();
        std::vector<Grant> grants = best_grants();
        take_warm_starts(part, GrantChoices(part), grants);
        for (Index i = 0; const Index k : senders_.places()) {
            const Device& device = problem_->devices[k];
            if (device.has_route(RouteKind::local) ? !device.warm_start : !best_.routes[k].is_sent())
                grants[i].run = {};
            ++i;
        }
        const double cold_j = outcome_.weighted_energy_j;
        offer(plan_of(grants));
        settle(grants);
        const double warm_j = outcome_.weighted_energy_j;
        anneal(grants, cool);
        return warm_j < cold_j && outcome_.weighted_energy_j > stale_energy * warm_j ? WarmResult::good
                                                                                     : WarmResult::stale;
    }

    void anneal(std::span<const Grant> start, Cooling cooling) {
        if (!options_->stopper->allows_more()) return;
        if (!annealer_) annealer_.emplace(senders_.problem(), expenses(), *options_);
        int rounds = 0;
        annealer_->anneal(start, cooling, [&](GrantState& state, double progress) {
            const bool is_due = progress >= first_offer && ++rounds % rounds_between_offers == 0;
            if (is_due || progress == 1 || !options_->stopper->allows_more()) settle(state.grants());
            return true;
        });
    }

    std::vector<Grant> best_grants() const { return grants_of(senders_.problem(), senders_.restrict(best_)); }

    void settle(std::span<const Grant> grants) {
        settled_.uplink().assign(grants);
        settled_.update_limits();
        control_powers(settled_);
        offer(plan_of(settled_.grants()));
    }

    double with_handovers(const Plan& plan, const Outcome& outcome) const {
        return outcome.weighted_energy_j * (1 + handover_penalty(*problem_, plan.routes));
    }

    // No energy is worth a device's fall under the lowest MCS.
    void offer(Plan own) {
        Plan plan = senders_.lift(std::move(own));
        Outcome outcome = outcome_of_served(*problem_, plan);
        const bool is_better = outcome.weighted_energy_j < (1 - least_real_gain) * outcome_.weighted_energy_j &&
                               with_handovers(plan, outcome) < with_handovers(best_, outcome_);
        if (!is_better || outcome.objective > in_time || outcome.under_lowest_mcs() > outcome_.under_lowest_mcs())
            return;
        best_ = std::move(plan);
        outcome_ = std::move(outcome);
        on_better_(best_);
    }

    const Problem* problem_;
    const SearchOptions* options_;
    std::function<void(const Plan&)> on_better_;
    Subproblem senders_;
    GrantState settled_;
    std::optional<DeadlineAnnealer> annealer_;  // made when it is first needed
    Plan best_;
    Outcome outcome_;  // of the best
};

}  // namespace

Plan minimise_energy(Problem problem, Plan start, const SearchOptions& options,
                     std::function<void(const Plan&)> on_better) {
    const Problem counted = with_all_energy_counted(std::move(problem));
    return EnergySearch(counted, std::move(start), options, std::move(on_better)).run();
}

}  // namespace fran
