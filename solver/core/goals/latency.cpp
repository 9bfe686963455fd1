#include "goals/latency.hpp"

#include "bounds/relaxations.hpp"
#include "goals/local_execution.hpp"
#include "goals/refinement.hpp"
#include "goals/stragglers.hpp"

namespace fran {
namespace {

// A min-max solution for the devices that could gain by sending. The others are solved for as if they weren't there.
struct MinMax {
    Subproblem senders;
    Solution solution;

    double objective() const { return std::max(solution.objective, senders.local_cost()); }
};

// All nodes together hear a straggler best, but only once the rest give way, which no single move shows. So the search
// runs again with such stragglers held to the cloud.
void try_stragglers_in_cloud(const Problem& problem, Solution& best, const SearchOptions& options) {
    const std::vector<double> alone = costs_alone(problem);
    const std::optional<Stragglers> stragglers = find_stragglers(problem, alone);
    if (!stragglers) return;
    const double slowest = std::ranges::max(alone);
    std::vector<bool> is_held = stragglers->is_one;
    for (Index k = 0; k < problem.size(); ++k)
        is_held[k] = is_held[k] && DeviceAlone(problem, problem.devices[k]).least_cost([](Route route) {
            return !route.is_in_cloud();
        }) > slowest;
    const Subproblem held(problem, [&](Index k, Route route) { return route.is_in_cloud() || !is_held[k]; });
    if (held.is_whole() || !options.stopper->allows_more()) return;
    if (Solution rival = choose_senders(held.problem(), options); rival.objective < best.objective)
        best = std::move(rival);
}

MinMax min_max(const Problem& problem, const LowerBound* bound, const SearchOptions& options) {
    Subproblem senders = possible_senders(problem);
    const SearchOptions own = options.reporting_at_least(senders.local_cost());
    Solution best = choose_senders(senders.problem(), own, senders.is_whole() ? bound : nullptr);
    if (senders.problem().has_route(RouteKind::joint)) try_stragglers_in_cloud(senders.problem(), best, own);
    return {std::move(senders), std::move(best)};
}

// The searches are local. So only by running those of the non-cooperative scheme, exactly as a caller would with the
// cloud and without it, can the cooperative scheme be sure never to lose to a decision of theirs that uses no cloud.
void try_without_cloud(const Problem& problem, MinMax& best, const SearchOptions& options) {
    const Subproblem no_cloud(problem, [](Index, Route route) { return !route.is_in_cloud(); });
    if (no_cloud.problem().size() < problem.size()) return;
    const LowerBound bound = lower_bound(no_cloud.problem());
    const auto try_rival = [&](const Problem& other, const LowerBound* its_bound) {
        if (bound.value >= best.objective() || !options.stopper->allows_more()) return;
        MinMax rival = min_max(other, its_bound, options.unreported());
        if (rival.objective() >= best.objective() ||
            std::ranges::any_of(rival.solution.plan.routes, &Route::is_in_cloud))
            return;
        const auto sends = [&](Index k, Route) { return std::ranges::binary_search(rival.senders.places(), k); };
        best = {Subproblem(problem, sends), std::move(rival.solution)};
        options.report(best.objective());
    };
    try_rival(no_cloud.problem(), &bound);
    try_rival(without_cooperation(problem), nullptr);
}

}  // namespace

Solution minimise_latency(const Problem& problem, const LowerBound& bound, double straggler_slack,
                          const SearchOptions& options) {
    MinMax best = min_max(problem, &bound, options);
    if (problem.has_route(RouteKind::joint)) try_without_cloud(problem, best, options);
    return best.senders.lift(refine(best.senders.problem(), std::move(best.solution), straggler_slack, options));
}

}  // namespace fran
