#include "model/problem.hpp"

#include <algorithm>

#include "linalg/decompositions.hpp"
#include "model/rounding.hpp"

namespace fran {

Channel::Channel(Matrix gains, Index subband_count)
    : gain(std::move(gains)), subbands(subband_count), search_gain(gain) {
    const double per_subband = 1 / static_cast<double>(subbands);
    for (double& part : parts_of(search_gain.view())) part = rounded_gain(part);
    StrongestMode mode = strongest_mode(search_gain);
    search_snr = mode.power * per_subband;
    best_beam = std::move(mode.direction);
    const Matrix heard = product(gain, column_of(best_beam));
    best_snr = inner_product(heard, heard) * per_subband;
    can_serve = best_snr >= weakest_snr;
    if (subbands == 1) return;
    search_gain = {};
    for (Index subband = 0; subband < subbands && !can_serve; ++subband)
        can_serve = strongest_mode(on(subband)).power >= weakest_snr;
}

const Link* Device::link_to(Index node) const {
    const auto found = std::ranges::lower_bound(links, node, {}, &Link::node);
    return found != links.end() && found->node == node ? &*found : nullptr;
}

bool Device::has_route(RouteKind kind) const { return std::ranges::find(routes, kind, &Route::kind) != routes.end(); }

bool Device::may_reach_lowest_mcs() const {
    return std::ranges::any_of(
        routes, [&](Route route) { return route.is_sent() && link_to(route.node)->limits.allow_lowest_mcs; });
}

double Device::local_cost() const {
    return !routes.empty() && !routes.back().is_sent() ? cost.of(flop / local_flop_per_s) : infinity;
}

bool Problem::has_route(RouteKind kind) const {
    return std::ranges::any_of(devices, [&](const Device& device) { return device.has_route(kind); });
}

double Problem::value() const {
    double total = 0;
    for (const Device& device : devices) total += device.value;
    return total;
}

double Problem::total_fronthaul() const {
    double total = 0;
    for (const Node& node : nodes) total += node.fronthaul_bit_per_s;
    return total;
}

bool Problem::has_warm_start() const {
    return std::ranges::any_of(devices, [](const Device& device) { return device.warm_start.has_value(); });
}

bool Problem::has_flat_channels() const {
    return std::ranges::all_of(devices, [](const Device& device) {
        return std::ranges::all_of(device.links, [](const Link& link) { return link.channel->subbands == 1; });
    });
}

bool Problem::has_ideal_radio() const {
    return !radio.has_choice_of_runs() && radio.distortion == 0 && rate_law.cap() == infinity && has_flat_channels() &&
           std::ranges::all_of(devices, [](const Device& device) { return device.codebook.empty(); });
}

std::vector<std::vector<Index>> Problem::devices_by_node() const {
    std::vector<std::vector<Index>> heard(nodes.size());
    for (Index k = 0; k < size(); ++k)
        for (const Link& link : devices[k].links) heard[link.node].push_back(k);
    return heard;
}

void ByResource::scale(double factor) {
    for (double& each : node_compute) each *= factor;
    for (double& each : fronthaul) each *= factor;
    cloud_compute *= factor;
    bandwidth *= factor;
}

std::vector<Route> possible_routes(const Problem& problem, const Device& device, std::span<const RouteKind> allowed) {
    std::vector<Route> routes;
    const auto add = [&](RouteKind kind, Index node, bool is_possible) {
        if (is_possible && std::ranges::find(allowed, kind) != allowed.end()) routes.push_back({kind, node});
    };
    for (const Link& link : device.links) {
        if (!link.channel->can_serve) continue;
        const Node& node = problem.nodes[link.node];
        add(RouteKind::fog, link.node, link.is_allowed && node.flop_per_s > 0);
        add(RouteKind::forwarded, link.node, link.is_allowed && node.fronthaul_bit_per_s > 0);
        add(RouteKind::joint, link.node, node.fronthaul_bit_per_s > 0);
    }
    add(RouteKind::local, none, device.local_flop_per_s > 0);
    return routes;
}

Problem without_cooperation(Problem problem) {
    for (Device& device : problem.devices) {
        // A node that may not serve the device could still help to hear it, but can't decode it.
        std::erase_if(device.routes, [&](Route route) {
            return route.kind == RouteKind::joint && !device.link_to(route.node)->is_allowed;
        });
        for (Route& route : device.routes)
            if (route.kind == RouteKind::joint) route.kind = RouteKind::forwarded;
    }
    return problem;
}

}  // namespace fran
