#include "search/enumeration.hpp"

#include <deque>

#include "bounds/relaxations.hpp"
#include "model/order.hpp"
#include "model/subproblem.hpp"

namespace fran {
namespace {

constexpr int enumeration_p = 70;
constexpr Index steps_per_choice = 100;

// The devices that have a route at one depth.
struct Level {
    Level(Subproblem devices, Stopper& stopper)
        : part(std::move(devices)), propagation(part.problem()), optimiser(part.problem(), propagation, stopper) {}

    Subproblem part;
    Propagation propagation;
    BeamOptimiser optimiser;
};

class Enumeration {
  public:
    Enumeration(const Problem& problem, double target, Index steps, const SearchOptions& options,
                std::function<double(Proposal)> on_found)
        : problem_(&problem), options_(&options), on_found_(std::move(on_found)), target_(target), steps_left_(steps),
          random_(options.seed), schedule_(problem.node_count()) {
        for (const Device& device : problem.devices) {
            const DeviceAlone& alone = alone_.emplace_back(problem, device);
            std::ranges::stable_sort(routes_.emplace_back(device.routes), {},
                                     [&](Route route) { return alone.cost(route); });
        }
        // Those with the least to spare go first, so that a branch fails early.
        order_ = greatest_first(problem.size(), [&](Index k) { return alone_[k].cost(routes_[k][0]); });
        for (auto end = order_.begin() + 1; std::ssize(levels_) < problem.size(); ++end) {
            const auto has_route = [&](Index k, Route) { return std::find(order_.begin(), end, k) != end; };
            levels_.emplace_back(Subproblem(problem, has_route), *options.stopper);
        }
    }

    void explore(Index depth, Proposal chosen) {
        const Index k = order_[depth];
        for (const Route route : routes_[k]) {
            if (steps_left_ <= 0 || !options_->stopper->allows_more()) return;
            chosen.routes[k] = route;
            if (!fits_without_interference(depth, chosen.routes)) continue;
            std::optional<Proposal> reached = optimise(depth, chosen, false);
            if (!reached && depth > 0) reached = optimise(depth, chosen, true);
            if (!reached) continue;
            if (depth + 1 < problem_->size()) {
                explore(depth + 1, std::move(*reached));
            } else {
                target_ = on_found_(std::move(*reached));
            }
        }
    }

  private:
    bool fits_without_interference(Index depth, std::span<const Route> routes) {
        std::vector<Demand> demands;
        std::vector<double> ready;
        for (const Index k : levels_[depth].part.places()) {
            const Device& device = problem_->devices[k];
            demands.push_back(demand_of(*problem_, device, routes[k]));
            ready.push_back(ready_cost(*problem_, device, routes[k], alone_[k].air_time(routes[k])));
        }
        schedule_.assign(demands);
        --steps_left_;
        return schedule_.solve(ready) < target_;
    }

    // The choice with beams that meet the target, if they are found. The newest device starts from a quiet beam, and
    // with `afresh` so do all.
    std::optional<Proposal> optimise(Index depth, Proposal chosen, bool afresh) {
        const Parameters& parameters = *options_->parameters;
        Level& level = levels_[depth];
        Proposal own;
        for (const Index k : level.part.places()) {
            if (afresh || k == order_[depth])
                chosen.beams[k] = quiet_beam(*problem_, problem_->devices[k], chosen.routes[k],
                                             {target_, parameters.start_margin.value, 1}, random_);
            own.routes.push_back(chosen.routes[k]);
            own.beams.push_back(chosen.beams[k]);
        }
        level.optimiser.start(std::move(own.routes), own.beams);
        Iterate reached = level.optimiser.descend(enumeration_p, {steps_per_choice, target_});
        steps_left_ -= 1 + reached.steps;
        if (!(reached.objective <= target_)) return std::nullopt;
        for (Index i = 0; i <= depth; ++i) chosen.beams[level.part.places()[i]] = std::move(reached.beams[i]);
        return chosen;
    }

    const Problem* problem_;
    const SearchOptions* options_;
    std::function<double(Proposal)> on_found_;
    double target_;
    Index steps_left_;
    Random random_;
    Schedule schedule_;
    std::vector<Index> order_;
    std::vector<DeviceAlone> alone_;
    std::vector<std::vector<Route>> routes_;  // each device's, the quickest first
    std::deque<Level> levels_;
};

}  // namespace

void enumerate_routes(const Problem& problem, double target, Index steps, const SearchOptions& options,
                      const std::function<double(Proposal)>& on_found) {
    Enumeration(problem, target, steps, options, on_found)
        .explore(0, {std::vector<Route>(problem.size()), std::vector<Beam>(problem.size())});
}

}  // namespace fran
