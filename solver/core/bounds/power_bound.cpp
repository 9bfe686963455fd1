#include "bounds/power_bound.hpp"

#include "bounds/relaxations.hpp"
#include "evaluate/lmmse.hpp"
#include "model/subproblem.hpp"

namespace fran {
namespace {

constexpr Index usual_iterations = 16;
// The part of its step that a power takes, in dB. With whole steps, two groups of devices can take turns for ever.
constexpr double damping = 0.85;
// The iterations end once no cost is this far over the bound.
constexpr double settled = 1.002;
constexpr double largest_power_step = 1e6;

// Take any powers, with at least one at its limit, and any decision. The device whose power in the decision is the
// least part of its power here has no higher SINR there, at any node. So the objective is at least the least cost of a
// device at these powers. That is greatest where all costs are equal, and power control leads there.
class PowerControl {
  public:
    explicit PowerControl(const Problem& problem)
        : problem_(&problem), powers_(problem.size(), 1), efficiencies_(problem.size()) {
        for (const Device& device : problem.devices) {
            const DeviceAlone& alone = alone_.emplace_back(problem, device);
            other_costs_.push_back(alone.least_cost([](Route route) { return route.serving_node() == none; }));
        }
    }

    // Of the devices that have any power, each with the processors and links to itself.
    std::vector<double> costs() {
        receive();
        std::vector<double> costs;
        for (Index k = 0; k < problem_->size(); ++k) {
            if (powers_[k] == 0) continue;
            costs.push_back(other_costs_[k]);
            for_each_decoded_route(k, [&](Route route, double efficiency) {
                const double air_time = problem_->devices[k].bits / problem_->rate_law.bit_rate(efficiency);
                costs.back() = std::min(costs.back(), alone_[k].cost(route, air_time));
            });
        }
        return costs;
    }

    // After `costs`: each device moves towards the least power with which it would meet the target, and all are then
    // scaled up to the limit. One that needs no node to stay within the bound falls silent. False if all have.
    bool adjust(double target, double bound) {
        const RateLaw& law = problem_->rate_law;
        for (Index k = 0; k < problem_->size(); ++k) {
            const Device& device = problem_->devices[k];
            double factor = largest_power_step;
            for_each_decoded_route(k, [&](Route route, double efficiency) {
                if (const double spare = target - alone_[k].cost(route, 0); spare > 0)
                    factor = std::min(factor,
                                      law.sinr_for(device.cost.weight * device.bits / spare) / law.sinr_at(efficiency));
            });
            powers_[k] *= other_costs_[k] > bound ? std::pow(std::max(factor, 1 / largest_power_step), damping) : 0;
        }
        const double largest = std::ranges::max(powers_);
        if (largest == 0) return false;
        for (double& power : powers_) power /= largest;
        return true;
    }

  private:
    template <class Use> void for_each_decoded_route(Index k, Use use) const {
        const Device& device = problem_->devices[k];
        for (const Route route : device.routes)
            if (route.serving_node() != none)
                use(route, efficiencies_[k][device.link_to(route.node) - device.links.data()]);
    }

    void receive() {
        std::vector<Beam> beams;
        for (Index k = 0; k < problem_->size(); ++k) {
            beams.push_back({std::sqrt(powers_[k])});
            efficiencies_[k].assign(problem_->devices[k].links.size(), 0);
        }
        const Index subbands = problem_->has_flat_channels() ? 1 : problem_->radio.subbands;
        for (Index subband = 0; subband < subbands; ++subband) {
            std::vector<Index> next_link(problem_->size());
            for (const auto& [devices, signals] : heard_by_nodes(*problem_, beams, {}, subband)) {
                const std::vector<double> sinr = Lmmse(signals).sinr_limits();
                for (Index i = 0; const Index k : devices)
                    efficiencies_[k][next_link[k]++] +=
                        problem_->rate_law.uncapped_efficiency(sinr[i++]) / static_cast<double>(subbands);
            }
        }
    }

    const Problem* problem_;
    std::vector<DeviceAlone> alone_;
    std::vector<double> other_costs_;  // [K]: the least on a route that no node decodes
    std::vector<double> powers_;
    std::vector<std::vector<double>> efficiencies_;  // like each device's links: the mean over the band
};

double work_of_iteration(const Problem& problem) {
    double work = 0;
    for (Index node = 0; const std::vector<Index>& heard : problem.devices_by_node()) {
        const auto devices = static_cast<double>(heard.size()),
                   antennas = static_cast<double>(padded(problem.nodes[node++].antennas));
        work += devices * (100 + 2 * antennas * std::min(devices, antennas));
    }
    return work * static_cast<double>(problem.has_flat_channels() ? 1 : problem.radio.subbands);
}

}  // namespace

double power_bound(const Problem& problem, double known, const BoundBudget& budget) {
    if (problem.radio.has_choice_of_runs() || std::ranges::count(problem.devices, 1, &Device::antennas) < 2)
        return known;
    const Subproblem unsteered(problem, [&](Index k, Route) { return problem.devices[k].antennas == 1; });
    PowerControl control(unsteered.problem());
    for (Index left = budget.rounds(usual_iterations, work_of_iteration(unsteered.problem())); left > 0; --left) {
        std::vector<double> costs = control.costs();
        std::ranges::sort(costs);
        known = std::max(known, costs.front() * (1 - bound_rounding));
        const double target = std::max(costs[costs.size() / 2], known * settled);
        if (costs.back() <= known * settled || !control.adjust(target, known * settled)) break;
    }
    return known;
}

}  // namespace fran
