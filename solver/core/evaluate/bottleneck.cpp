#include "evaluate/bottleneck.hpp"

#include <algorithm>

#include "evaluate/compression.hpp"

namespace fran {

std::vector<bool> critical_devices(std::span<const double> criticality) {
    constexpr double least_part = 0.01;  // of the largest
    double largest = 0;
    for (const double each : criticality) largest = std::max(largest, each);
    std::vector<bool> is_critical;
    for (const double each : criticality) is_critical.push_back(each >= least_part * largest);
    return is_critical;
}

// At the best beams and shares, a small change in them gains nothing. So an elasticity can be taken with both held
// fixed: it is the part of the devices' costs that goes to the resource, with each device counted by its criticality.
Bottleneck find_bottleneck(const Problem& problem, const Plan& plan, std::vector<double> criticality,
                           const Outcome& outcome) {
    const Index devices = problem.size();
    std::vector<Index> slowest;
    ByResource result(problem.node_count());

    // Criticality is that of pure min-max. The straggler slack may have let some finish early, and made others wait.
    constexpr double nearly = 0.9, clearly = 1 + 1e-6;
    std::vector<bool> is_critical = critical_devices(criticality);
    double latest = 0, total = 0;
    for (Index k = 0; k < devices; ++k)
        if (is_critical[k]) latest = std::max(latest, outcome.devices[k].cost);
    for (Index k = 0; k < devices; ++k) {
        if (outcome.devices[k].cost < nearly * latest) criticality[k] = 0;
        total += criticality[k] * outcome.devices[k].cost;
    }
    is_critical = critical_devices(criticality);

    std::vector<double> sinr_worth(devices);
    for (Index k = 0; k < devices; ++k) {
        const DeviceOutcome& device = outcome.devices[k];
        const Route route = plan.routes[k];
        if (is_critical[k] || device.cost > clearly * latest) slowest.push_back(k);
        if (!route.is_sent()) continue;
        const double per_second = criticality[k] * problem.devices[k].cost.weight / total;
        (route.is_in_cloud() ? result.cloud_compute : result.node_compute[route.node]) += per_second * device.compute_s;
        if (route.kind == RouteKind::forwarded) result.fronthaul[route.node] += per_second * device.fronthaul_s;
        result.bandwidth += per_second * device.radio_s;
        if (route.kind != RouteKind::joint) continue;
        sinr_worth[k] = per_second * device.radio_s * problem.rate_law.elasticity(device.sinr, device.rate_bit_per_s);
    }
    if (!plan.compression.empty()) {
        result.fronthaul = fronthaul_elasticities(problem, plan, sinr_worth);
        // A wider band leaves the fronthaul fewer bits for each use of it.
        for (const double each : result.fronthaul) result.bandwidth -= each;
    }
    return {std::move(slowest), std::move(result)};
}

}  // namespace fran
