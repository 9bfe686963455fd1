#include "bounds/relaxations.hpp"

#include <algorithm>

#include "linalg/decompositions.hpp"
#include "shares/schedule.hpp"

namespace fran {
namespace {

// The lesser of two limits on a device's SNR at the cloud, with every other signal known there.
//
// Unquantised, it is that of all forwarding nodes' channels stacked. And a node that hears the SNR s can, in c nats,
// pass on no more than s (1 − e⁻ᶜ)/(1 + s e⁻ᶜ), which adds up over the nodes since their noises are independent.
double best_joint_snr(const Problem& problem, const Device& device) {
    double passed_on = 0;
    Index rows = 0;
    for (const Link& link : device.links) rows += link.channel->gain.rows();
    Matrix stacked(rows, device.antennas);
    for (Index row = 0; const Link& link : device.links) {
        const double nats = problem.fronthaul_nats(link.node), snr = link.channel->best_snr;
        const Matrix& gain = link.channel->gain;
        passed_on += snr * -std::expm1(-nats) / (1 + snr * std::exp(-nats));
        if (nats > 0) combine(stacked.view().row_range(row, gain.rows()), 1, gain, 0, gain);
        row += gain.rows();
    }
    return std::min(strongest_mode(stacked).power, passed_on);
}

// To finish at the cost T, just the tasks that cost more on their own devices must be sent. Fewer finish sooner.
double pooled_bound(const Problem& problem) {
    std::vector<double> arrival, limits{-infinity};
    for (const Device& device : problem.devices) {
        const DeviceAlone alone(problem, device);
        arrival.push_back(infinity);
        for (const Route route : device.routes)
            if (route.is_sent())
                arrival.back() = std::min(arrival.back(), alone.arrival_cost(route, alone.air_time(route)));
        if (device.local_cost() < infinity) limits.push_back(device.local_cost());
    }
    const double capacity = shared_compute(problem);
    const auto finish_of_slower_than = [&](double limit) {
        std::vector<Demand> demands;
        std::vector<double> ready;
        for (Index k = 0; k < problem.size(); ++k) {
            const Device& device = problem.devices[k];
            if (device.local_cost() <= limit || arrival[k] == infinity) continue;
            demands.push_back({0, device.cost.weight * device.flop / capacity, 0});
            ready.push_back(arrival[k]);
        }
        Schedule schedule(1);
        schedule.assign(demands);
        return schedule.solve(ready);
    };
    std::ranges::stable_sort(limits);
    const auto enough = std::partition_point(limits.begin() + 1, limits.end(),
                                             [&](double limit) { return finish_of_slower_than(limit) > limit; });
    return std::min(finish_of_slower_than(*(enough - 1)), enough == limits.end() ? infinity : *enough);
}

}  // namespace

DeviceAlone::DeviceAlone(const Problem& problem, const Device& device) : problem_(&problem), device_(&device) {
    if (device.has_route(RouteKind::joint)) joint_snr_ = best_joint_snr(problem, device);
}

double DeviceAlone::air_time(Route route) const {
    if (!route.is_sent()) return 0;
    if (route.kind == RouteKind::joint) return device_->bits / problem_->rate_law.rate(joint_snr_);
    return device_->bits / device_->link_to(route.node)->limits.rate;
}

double DeviceAlone::arrival_cost(Route route, double air_time) const {
    const double ready = ready_cost(*problem_, *device_, route, air_time);
    return route.kind == RouteKind::forwarded ? ready + demand_of(*problem_, *device_, route).pool_time : ready;
}

double DeviceAlone::cost(Route route, double air_time) const {
    if (!route.is_sent()) return device_->local_cost();
    const Demand demand = demand_of(*problem_, *device_, route);
    return ready_cost(*problem_, *device_, route, air_time) + demand.pool_time + demand.cloud_time;
}

std::vector<double> costs_alone(const Problem& problem) {
    std::vector<double> costs;
    costs.reserve(problem.devices.size());
    for (const Device& device : problem.devices)
        costs.push_back(DeviceAlone(problem, device).least_cost([](Route) { return true; }));
    return costs;
}

double shared_compute(const Problem& problem) {
    std::vector<double> reached(problem.node_count() + 1);
    for (const Device& device : problem.devices) {
        for (const Route route : device.routes) {
            if (route.kind == RouteKind::fog) reached[route.node] = problem.nodes[route.node].flop_per_s;
            if (route.is_in_cloud()) reached.back() = problem.cloud.flop_per_s;
        }
    }
    double total = 0;
    for (const double each : reached) total += each;
    return total;
}

double relaxed_bound(const Problem& problem) {
    double bound = pooled_bound(problem);
    for (const double cost : costs_alone(problem)) bound = std::max(bound, cost);
    return bound * (1 - bound_rounding);
}

}  // namespace fran
