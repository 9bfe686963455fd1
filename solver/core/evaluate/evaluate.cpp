#include "evaluate/evaluate.hpp"

#include <algorithm>

#include "evaluate/compression.hpp"
#include "shares/schedule.hpp"

namespace fran {
namespace {

// A fainter signal counts as none. Its air time could overflow.
constexpr double faintest_sinr = 1e-100;

double time_for(double amount, double speed) { return speed > 0 ? amount / speed : infinity; }

// The amount may be infinite.
double product_or_zero(double factor, double amount) { return factor > 0 ? factor * amount : 0; }

// A device's SINRs on the subbands of its run.
struct Reception {
    double sinr = 0;                  // on the last
    double capped = 0, uncapped = 0;  // the sums of the efficiencies
};

// Of the devices [J] whose signals these are, receives those that `is_wanted` picks, on so many like subbands.
template <class Filter>
void receive(const RateLaw& law, std::span<const Index> devices, ConstView signals, Filter is_wanted, Index subbands,
             std::span<Reception> receptions) {
    std::vector<Index> rows;
    for (Index j = 0; j < signals.rows; ++j)
        if (is_wanted(devices[j])) rows.push_back(j);
    if (rows.empty()) return;
    const std::vector<double> sinr = Lmmse(signals).sinr(rows);
    for (Index i = 0; i < std::ssize(rows); ++i) {
        Reception& reception = receptions[devices[rows[i]]];
        reception.sinr = sinr[i] >= faintest_sinr ? sinr[i] : 0;
        reception.capped += static_cast<double>(subbands) * law.efficiency(reception.sinr);
        reception.uncapped += static_cast<double>(subbands) * law.uncapped_efficiency(reception.sinr);
    }
}

void receive_alike(const Problem& problem, const Plan& plan, Run alike, std::span<Reception> receptions,
                   std::span<NodeOutcome> nodes) {
    const RateLaw& law = problem.rate_law;
    const std::vector<Heard> heard = heard_by_nodes(problem, plan.beams, plan.runs, alike.first);
    for (Index node = 0; node < problem.node_count(); ++node) {
        const auto is_served = [&](Index k) { return plan.routes[k].serving_node() == node; };
        receive(law, heard[node].devices, heard[node].signals, is_served, alike.count, receptions);
    }
    if (plan.compression.empty()) return;
    std::vector<Index> everyone(problem.size());
    for (Index k = 0; k < problem.size(); ++k) everyone[k] = k;
    const auto is_joint = [&](Index k) { return plan.routes[k].kind == RouteKind::joint; };
    receive(law, everyone, heard_by_cloud(problem, heard, plan.compression), is_joint, alike.count, receptions);
    for (Index node = 0; node < problem.node_count(); ++node)
        nodes[node].fronthaul_bit_per_s = law.bit_rate(fronthaul_load(plan.compression[node], heard[node].signals));
}

// The band, in parts on which nothing changes. On flat channels, only the ends of runs change anything.
std::vector<Run> like_subbands(const Problem& problem, const Plan& plan) {
    const Index subbands = problem.radio.subbands;
    std::vector<bool> is_edge(subbands + 1, !problem.has_flat_channels());
    for (const Run run : plan.runs) is_edge[run.first] = is_edge[run.end()] = true;
    std::vector<Run> parts{{0, 1}};
    for (Index subband = 1; subband < subbands; ++subband) {
        if (is_edge[subband]) parts.push_back({subband, 0});
        ++parts.back().count;
    }
    return parts;
}

void evaluate_radio(const Problem& problem, const Plan& plan, Outcome& outcome) {
    const RateLaw& law = problem.rate_law;
    std::vector<Reception> receptions(problem.size());
    for (const Run alike : like_subbands(problem, plan)) receive_alike(problem, plan, alike, receptions, outcome.nodes);
    for (Index k = 0; k < problem.size(); ++k) {
        if (!plan.routes[k].is_sent()) continue;
        DeviceOutcome& device = outcome.devices[k];
        const Run run = plan.run_of(k, problem.radio);
        const auto count = static_cast<double>(std::max<Index>(run.count, 1));
        device.sinr = count == 1 ? receptions[k].sinr : law.sinr_at(receptions[k].uncapped / count);
        double efficiency = receptions[k].capped / count;
        if (law.has_table()) {
            device.mcs = plan.mcs.empty() || plan.mcs[k] == none ? law.best_mcs(efficiency) : plan.mcs[k];
            device.mcs_fits = law.fits(device.mcs, efficiency);
            efficiency = law.efficiency_with(device.mcs, efficiency);
        }
        device.rate_bit_per_s = problem.rate_on(run, efficiency);
        device.radio_s = time_for(problem.devices[k].bits, device.rate_bit_per_s);
    }
}

}  // namespace

// A task that never arrives, or has nowhere to go, gets none.
Sharing best_shares(const Problem& problem, std::span<const Route> routes, const Outcome& outcome) {
    std::vector<Shares> shares(routes.size());
    std::vector<Index> tasks;
    std::vector<Demand> demands;
    std::vector<double> ready;
    for (Index k = 0; k < problem.size(); ++k) {
        const Device& device = problem.devices[k];
        if (!routes[k].is_sent()) {
            shares[k].flop_per_s = device.local_flop_per_s;
        } else if (has_capacity(problem, device, routes[k]) && outcome.devices[k].radio_s < infinity) {
            tasks.push_back(k);
            demands.push_back(demand_of(problem, device, routes[k]));
            ready.push_back(ready_cost(problem, device, routes[k], outcome.devices[k].radio_s));
        }
    }
    Schedule schedule(problem.node_count());
    schedule.assign(demands);
    const double objective = schedule.solve(ready);
    const std::vector<Schedule::Portion> portions = schedule.give_out();
    for (Index i = 0; i < std::ssize(tasks); ++i) {
        const Route route = routes[tasks[i]];
        Shares& own = shares[tasks[i]];
        own.flop_per_s = route.is_in_cloud() ? portions[i].of_cloud * problem.cloud.flop_per_s
                                             : portions[i].of_pool * problem.nodes[route.node].flop_per_s;
        if (route.kind == RouteKind::forwarded)
            own.fronthaul_bit_per_s = portions[i].of_pool * problem.nodes[route.node].fronthaul_bit_per_s;
    }
    return {std::move(shares), objective};
}

bool has_capacity(const Problem& problem, const Device& device, Route route) {
    if (route.kind == RouteKind::local) return device.local_flop_per_s > 0;
    if (route.kind == RouteKind::joint) return problem.cloud.flop_per_s > 0;
    if (route.node == none) return false;
    const Node& node = problem.nodes[route.node];
    return (route.kind == RouteKind::fog ? node.flop_per_s : node.fronthaul_bit_per_s) > 0;
}

Outcome evaluate(const Problem& problem, const Plan& plan) {
    Outcome outcome{std::vector<DeviceOutcome>(problem.size()), std::vector<NodeOutcome>(problem.node_count())};
    evaluate_radio(problem, plan, outcome);
    return reevaluate(problem, plan, std::move(outcome));
}

Outcome reevaluate(const Problem& problem, const Plan& plan, Outcome outcome) {
    outcome.objective = outcome.weighted_energy_j = 0;
    for (NodeOutcome& node : outcome.nodes) node = {0, plan.compression.empty() ? 0 : node.fronthaul_bit_per_s};
    const std::vector<Shares> shares =
        plan.shares.empty() ? best_shares(problem, plan.routes, outcome).shares : plan.shares;
    for (Index k = 0; k < problem.size(); ++k) {
        const Device& task = problem.devices[k];
        const Route route = plan.routes[k];
        DeviceOutcome& device = outcome.devices[k];
        device.shares = shares[k];
        if (route.kind == RouteKind::forwarded) device.fronthaul_s = time_for(task.bits, shares[k].fronthaul_bit_per_s);
        device.delay_s = problem.delay_s(task, route);
        device.compute_s = time_for(task.flop, shares[k].flop_per_s);
        device.cost = task.cost.of(device.total_s());
        outcome.objective = std::max(outcome.objective, device.cost);
        device.energy_j = route.is_sent()
                              ? product_or_zero(task.energy.drawn_w(squared_norm(plan.beams[k])), device.radio_s)
                              : task.energy.local_j;
        outcome.weighted_energy_j += product_or_zero(task.energy.weight, device.energy_j);
        if (const Index node = route.serving_node(); node != none) {
            if (route.kind == RouteKind::fog) outcome.nodes[node].flop_per_s += shares[k].flop_per_s;
            outcome.nodes[node].fronthaul_bit_per_s += shares[k].fronthaul_bit_per_s;
        }
    }
    return outcome;
}

}  // namespace fran
