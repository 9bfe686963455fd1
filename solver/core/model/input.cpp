#include "model/input.hpp"

#include <algorithm>
#include <stdexcept>

#include "linalg/decompositions.hpp"

namespace fran {
namespace {

// Wider than the limits of a snapshot, and narrow enough to keep every product finite.
constexpr Index most_antennas = 1024;
constexpr double smallest_input = 1e-31, largest_input = 1e31, loudest_snr = 1e22;

bool is_positive(double value) { return value >= smallest_input && value <= largest_input; }
bool is_capacity(double value) { return value == 0 || is_positive(value); }
bool is_antenna_count(Index count) { return count >= 1 && count <= most_antennas; }
bool is_node(const Problem& problem, Index node) { return node >= 0 && node < problem.node_count(); }
bool is_finite(std::span<const Complex> vector) { return squared_norm(vector) < infinity; }

Device make_device(const Problem& problem, const DeviceInput& input) {
    require(is_antenna_count(input.antennas), "a device's antennas are out of range");
    require(is_positive(input.max_power_w) && is_positive(input.bits) && is_positive(input.flop) &&
                is_positive(input.weight) && is_capacity(input.local_flop_per_s),
            "a device's power, task, weight or processor is out of range");
    Device device{input.antennas, input.bits, input.flop, input.local_flop_per_s,
                  {input.weight}, {},         {},         input.warm_start};
    if (device.warm_start) {
        WarmStart& start = *device.warm_start;
        require(start.node == none || is_node(problem, start.node), "a warm start names a node that doesn't exist");
        if (std::ssize(start.beam) != input.antennas || !(squared_norm(start.beam) < 1.001)) start.beam.clear();
    }
    return device;
}

}  // namespace

void require(bool is_met, const char* otherwise) {
    if (!is_met) throw std::invalid_argument(otherwise);
}

Problem make_problem(double bandwidth_hz, Cloud cloud, std::span<const NodeInput> nodes,
                     std::span<const DeviceInput> devices, std::vector<LinkInput> links) {
    require(is_positive(bandwidth_hz), "the bandwidth is out of range");
    require(is_capacity(cloud.flop_per_s) && cloud.delay_s >= 0 && cloud.delay_s <= largest_input,
            "the cloud's compute or delay is out of range");
    Problem problem{RateLaw(bandwidth_hz), cloud, {}, {}};
    for (const NodeInput& node : nodes) {
        require(is_antenna_count(node.antennas), "a node's antennas are out of range");
        require(
            is_positive(node.noise_power_w) && is_capacity(node.flop_per_s) && is_capacity(node.fronthaul_bit_per_s),
            "a node's noise, compute or fronthaul is out of range");
        problem.nodes.push_back({node.antennas, node.flop_per_s, cloud.flop_per_s > 0 ? node.fronthaul_bit_per_s : 0});
    }
    for (const DeviceInput& device : devices) problem.devices.push_back(make_device(problem, device));

    for (LinkInput& link : links) {
        check_device(problem, link.device);
        require(is_node(problem, link.node), "a link names a node that doesn't exist");
        const DeviceInput& device = devices[link.device];
        require(link.gain.rows() == nodes[link.node].antennas && link.gain.columns() == device.antennas,
                "a link's matrix must be node antennas × device antennas");
        scale(link.gain, std::sqrt(device.max_power_w / nodes[link.node].noise_power_w));
        require(inner_product(link.gain, link.gain) <= loudest_snr, "a link's gain is out of range");
        const bool is_allowed = !device.allowed_nodes || std::ranges::count(*device.allowed_nodes, link.node) > 0;
        auto channel = std::make_shared<const Channel>(std::move(link.gain));
        if (channel->best_snr > 0)
            problem.devices[link.device].links.push_back({link.node, is_allowed, std::move(channel)});
    }
    bool has_joint = false, has_forwarded = false;
    for (Index k = 0; k < problem.size(); ++k) {
        Device& device = problem.devices[k];
        std::ranges::sort(device.links, {}, &Link::node);
        require(std::ranges::adjacent_find(device.links, {}, &Link::node) == device.links.end(),
                "a link is listed twice");
        device.routes = possible_routes(problem, device, devices[k].allowed_kinds);
        has_joint = has_joint || device.has_route(RouteKind::joint);
        has_forwarded = has_forwarded || device.has_route(RouteKind::forwarded);
    }
    require(!(has_joint && has_forwarded), "a problem can't mix the two schemes");
    return problem;
}

void check_device(const Problem& problem, Index device) {
    require(device >= 0 && device < problem.size(), "there is no device with this index");
}

void check_route(const Problem& problem, Route route) {
    require(route.node == none || (route.is_sent() && is_node(problem, route.node)),
            "a route names a node that it can't have");
}

void check_own_route(const Problem& problem, Index device, Route route) {
    check_device(problem, device);
    require(std::ranges::count(problem.devices[device].routes, route) > 0, "the device doesn't have this route");
}

void check_all_have_routes(const Problem& problem) {
    for (const Device& device : problem.devices) require(!device.routes.empty(), "a device has no route");
}

void check_beams(const Problem& problem, std::span<const Beam> beams) {
    require(std::ssize(beams) == problem.size(), "there must be a beam for each device");
    for (Index k = 0; k < problem.size(); ++k)
        require(std::ssize(beams[k]) == problem.devices[k].antennas && is_finite(beams[k]),
                "a beam must have a finite entry for each of its device's antennas");
}

std::vector<Matrix> checked_compression(const Problem& problem, std::vector<Matrix> compression) {
    require(compression.empty() || compression.size() == problem.nodes.size(),
            "there must be a compression for each node, or for none");
    for (Index node = 0; node < std::ssize(compression); ++node) {
        Matrix& matrix = compression[node];
        const Index antennas = problem.nodes[node].antennas;
        if (matrix.rows() == 0) matrix.set_zero(0, antennas);
        require(matrix.columns() == antennas && inner_product(matrix, matrix) < infinity,
                "a compression must have a finite column for each of its node's antennas");
        // Only AᴴA matters, so no more rows than antennas are needed.
        if (matrix.rows() > antennas) matrix = triangular_factor(matrix);
    }
    return compression;
}

Plan checked_plan(const Problem& problem, Plan plan) {
    require(std::ssize(plan.routes) == problem.size(), "there must be a route for each device");
    for (const Route route : plan.routes) check_route(problem, route);
    check_beams(problem, plan.beams);
    plan.compression = checked_compression(problem, std::move(plan.compression));
    require(plan.shares.empty() || std::ssize(plan.shares) == problem.size(),
            "there must be shares for each device, or for none");
    for (const Shares& shares : plan.shares)
        require(shares.flop_per_s >= 0 && shares.fronthaul_bit_per_s >= 0, "a share must not be negative");
    return plan;
}

}  // namespace fran
