#include "model/input.hpp"

#include <algorithm>
#include <stdexcept>

#include "linalg/decompositions.hpp"
#include "radio/alone.hpp"

namespace fran {
namespace {

// Wider than the limits of a snapshot, and narrow enough to keep every product finite.
constexpr Index most_antennas = 1024, most_subbands = 65'536;
constexpr double smallest_input = 1e-31, largest_input = 1e31, loudest_snr = 1e22;

bool is_positive(double value) { return value >= smallest_input && value <= largest_input; }
bool is_capacity(double value) { return value == 0 || is_positive(value); }
bool is_amount(double value) { return value >= 0 && value <= largest_input; }
bool is_antenna_count(Index count) { return count >= 1 && count <= most_antennas; }
bool is_node(const Problem& problem, Index node) { return node >= 0 && node < problem.node_count(); }
bool is_finite(std::span<const Complex> vector) { return squared_norm(vector) < infinity; }

bool is_in_band(const Problem& problem, Run run) {
    const Index subbands = problem.radio.subbands;
    return run.first >= 0 && run.first < subbands && run.count >= 0 && run.count <= subbands - run.first;
}

EnergyUse energy_use_of(const DeviceInput& input, double uplink_share) {
    require(is_positive(input.amplifier_efficiency) && is_amount(input.circuit_power_w) &&
                is_amount(input.local_joule_per_flop) && is_amount(input.energy_weight),
            "a device's use of energy is out of range");
    return {input.max_power_w * uplink_share / input.amplifier_efficiency, input.circuit_power_w,
            input.local_joule_per_flop * input.flop, input.energy_weight};
}

Device make_device(const Problem& problem, const DeviceInput& input, double uplink_share) {
    require(is_antenna_count(input.antennas), "a device's antennas are out of range");
    require(is_positive(input.max_power_w) && is_positive(input.bits) && is_positive(input.flop) &&
                is_positive(input.weight) && is_capacity(input.local_flop_per_s),
            "a device's power, task, weight or processor is out of range");
    Device device{input.antennas, input.bits, input.flop, input.local_flop_per_s,
                  {input.weight}, {},         {},         input.warm_start};
    require((input.deadline_s == infinity || is_positive(input.deadline_s)) && is_positive(input.value) &&
                is_amount(input.return_delay_s),
            "a device's deadline, value or delay is out of range");
    device.deadline_s = input.deadline_s;
    device.value = input.value;
    device.return_delay_s = input.return_delay_s;
    device.energy = energy_use_of(input, uplink_share);
    if (input.precoding != Precoding::any) {
        require(input.antennas <= 4 && input.antennas != 3, "a codebook needs 1, 2 or 4 antennas");
        device.codebook = codebook(input.antennas, input.precoding);
        device.least_power = std::min(least_codebook_power_w / input.max_power_w, 1.0);
    }
    if (device.warm_start) {
        WarmStart& start = *device.warm_start;
        require(start.node == none || is_node(problem, start.node), "a warm start names a node that doesn't exist");
        if (std::ssize(start.beam) != input.antennas || !(squared_norm(start.beam) < 1.001)) start.beam.clear();
        if (!is_in_band(problem, start.run) || !problem.radio.allows(start.run)) start.run = {};
    }
    return device;
}

Problem empty_problem(const RadioInput& input, Cloud cloud) {
    require(is_positive(input.bandwidth_hz), "the bandwidth is out of range");
    require(input.subbands >= 1 && input.subbands <= most_subbands && is_positive(input.uplink_share) &&
                input.uplink_share <= 1 && input.snr_gap_db >= 0 && input.snr_gap_db <= 100 &&
                input.most_bit_per_s_per_hz >= smallest_input && input.distortion >= 0 && input.distortion <= 1 &&
                is_amount(input.access_delay_s),
            "a field of the radio is out of range");
    require(is_capacity(cloud.flop_per_s) && is_amount(cloud.delay_s), "the cloud's compute or delay is out of range");
    const RateLaw law(input.bandwidth_hz * input.uplink_share, std::pow(10, input.snr_gap_db / 10),
                      input.most_bit_per_s_per_hz, input.mcs_table);
    return {law, {input.subbands, input.is_contiguous, input.distortion, input.access_delay_s}, cloud, {}, {}};
}

void add_link(Problem& problem, LinkInput link, const DeviceInput& device, const NodeInput& node) {
    const Index rows = link.gain.rows(), subbands = rows == node.antennas ? 1 : problem.radio.subbands;
    require(rows == subbands * node.antennas && link.gain.columns() == device.antennas,
            "a link's matrix must be node antennas × device antennas, once or for each subband");
    scale(link.gain, std::sqrt(device.max_power_w / node.noise_power_w));
    require(inner_product(link.gain, link.gain) <= loudest_snr * static_cast<double>(subbands),
            "a link's gain is out of range");
    const bool is_allowed = !device.allowed_nodes || std::ranges::count(*device.allowed_nodes, link.node) > 0;
    auto channel = std::make_shared<const Channel>(std::move(link.gain), subbands);
    if (!(channel->best_snr > 0)) return;
    Device& sender = problem.devices[link.device];
    const LinkLimits limits = limits_of(problem, sender, *channel);
    sender.links.push_back({link.node, is_allowed, std::move(channel), limits});
}

}  // namespace

void require(bool is_met, const char* otherwise) {
    if (!is_met) throw std::invalid_argument(otherwise);
}

Problem make_problem(const RadioInput& radio, Cloud cloud, std::span<const NodeInput> nodes,
                     std::span<const DeviceInput> devices, std::vector<LinkInput> links) {
    Problem problem = empty_problem(radio, cloud);
    for (const NodeInput& node : nodes) {
        require(is_antenna_count(node.antennas), "a node's antennas are out of range");
        require(
            is_positive(node.noise_power_w) && is_capacity(node.flop_per_s) && is_capacity(node.fronthaul_bit_per_s),
            "a node's noise, compute or fronthaul is out of range");
        problem.nodes.push_back({node.antennas, node.flop_per_s, cloud.flop_per_s > 0 ? node.fronthaul_bit_per_s : 0});
    }
    for (const DeviceInput& device : devices)
        problem.devices.push_back(make_device(problem, device, radio.uplink_share));

    for (LinkInput& link : links) {
        check_device(problem, link.device);
        require(is_node(problem, link.node), "a link names a node that doesn't exist");
        const DeviceInput& device = devices[link.device];
        const NodeInput& node = nodes[link.node];
        add_link(problem, std::move(link), device, node);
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
    require(!has_joint || problem.has_ideal_radio(), "the cooperative scheme needs the ideal radio");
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

void check_all_have_deadlines(const Problem& problem) {
    for (const Device& device : problem.devices) require(device.deadline_s < infinity, "a device has no deadline");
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
    require(compression.empty() || problem.has_ideal_radio(), "compression needs the ideal radio");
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
    require(plan.runs.empty() || std::ssize(plan.runs) == problem.size(),
            "there must be a run for each device, or for none");
    for (const Run run : plan.runs) require(is_in_band(problem, run), "a run must lie in the band");
    require(plan.mcs.empty() || std::ssize(plan.mcs) == problem.size(),
            "there must be an MCS for each device, or for none");
    for (const Index mcs : plan.mcs) require(mcs >= none && mcs < problem.rate_law.mcs_count(), "there is no such MCS");
    return plan;
}

}  // namespace fran
