// A network, its tasks, and what is to be minimised.
//
// Sizes in comments: K devices, L nodes and S subbands.
// A node has M antennas and hears J devices, and a device has N antennas.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "linalg/matrix.hpp"
#include "radio/rate_law.hpp"

namespace fran {

// A link whose best SNR is lower on every subband can't serve.
constexpr double weakest_snr = 1e-8;

// A beamformer over the root of its device's power limit, so that ‖v‖ ≤ 1.
using Beam = std::vector<Complex>;

enum class RouteKind {
    fog,        // A node decodes the task and computes it.
    forwarded,  // A node decodes it, and sends it over its fronthaul to the cloud.
    joint,      // The cloud decodes it from the compressed signals of all nodes: the cooperative scheme.
    local,      // The device computes it, and is silent.
};

// One way to serve a device.
struct Route {
    RouteKind kind = RouteKind::local;
    // The serving node. A joint route has none, but names a home node whose fronthaul a search first spends on it.
    Index node = none;

    bool is_sent() const { return kind != RouteKind::local; }
    bool is_in_cloud() const { return kind == RouteKind::forwarded || kind == RouteKind::joint; }
    Index serving_node() const { return kind == RouteKind::joint ? none : node; }
    bool operator==(const Route&) const = default;
};

// Some adjacent subbands.
struct Run {
    Index first = 0, count = 0;

    Index end() const { return first + count; }
    bool contains(Run other) const { return first <= other.first && other.end() <= end(); }
    bool operator==(const Run&) const = default;
};

// The gains G = H √(P/σ²) [M, N] from a device to a node. With them, the power limit and the noise are both 1.
struct Channel {
    // The matrices of so many subbands, one under another. A single one holds on the whole band.
    explicit Channel(Matrix gains, Index subband_count = 1);

    Matrix gain;  // [subbands × M, N]
    Index subbands;
    double best_snr;  // the greatest mean over the subbands, with no interference
    Beam best_beam;   // which reaches that
    bool can_serve;
    // The same for a search, whose course must not depend on the last bit. See rounding.hpp.
    Matrix search_gain;  // only of a single subband
    double search_snr;

    Index node_antennas() const { return gain.rows() / subbands; }
    ConstView on(Index subband) const {
        return gain.view().row_range(subbands > 1 ? subband * node_antennas() : 0, node_antennas());
    }
};

// What a device can't exceed on a link, even alone.
struct LinkLimits {
    double rate = 0;  // in bit/s
    bool allow_lowest_mcs = false;
};

struct Link {
    Index node;
    bool is_allowed;  // whether the device's restrictions let this node serve it
    std::shared_ptr<const Channel> channel;
    LinkLimits limits;
};

// The objective is the largest of the devices' costs. A caller sets only the weight. A goal may also set an offset
// under 0, with which a device counts for nothing until it comes near a deadline.
struct Cost {
    double weight = 1, offset = 0;

    double of(double latency) const { return weight * latency + offset; }
    bool has_offset() const { return offset < 0; }
};

// What a device sent in the decision that a search starts from.
struct WarmStart {
    bool was_in_cloud;
    Index node;  // none if no node served it, or that node has gone
    Beam beam;   // empty if its antennas have changed
    Run run;     // empty if it doesn't fit this radio
};

// What a device spends on its task.
struct EnergyUse {
    double amplifier_w = 0;  // drawn by sending at its power limit, over the part of the time that carries data
    double circuit_w = 0;    // drawn by sending at any power
    double local_j = 0;      // for computing the task itself
    double weight = 1;

    // The power is a part of its limit.
    double drawn_w(double power) const { return amplifier_w * power + circuit_w; }
};

struct Device {
    Index antennas = 1;
    double bits = 0, flop = 0;
    double local_flop_per_s = 0;
    Cost cost;
    std::vector<Link> links;    // in the order of their nodes
    std::vector<Route> routes;  // likewise, and any local one last; what is impossible or not allowed isn't listed
    std::optional<WarmStart> warm_start;
    std::span<const Beam> codebook;  // empty if it may use any beam
    double least_power = 0;          // by which a codeword may be scaled, as a part of its limit
    double deadline_s = infinity, value = 1, return_delay_s = 0;
    EnergyUse energy;

    // Null if the node doesn't hear it.
    const Link* link_to(Index node) const;
    bool has_route(RouteKind kind) const;
    // Whether no limit of its links rules out the lowest MCS.
    bool may_reach_lowest_mcs() const;
    // The cost of computing its own task, or infinity if it can't.
    double local_cost() const;
};

struct Node {
    Index antennas = 1;
    double flop_per_s = 0;
    double fronthaul_bit_per_s = 0;  // 0 if there is no cloud
};

struct Cloud {
    double flop_per_s = 0, delay_s = 0;
};

// What the rate law leaves unsaid of the uplink. The defaults are the paper's.
struct Radio {
    Index subbands = 1;
    bool is_contiguous = false;  // whether a device may use any run, and not just the whole band
    double distortion = 0;       // κ: a node's noise grows by κ times the mean power at its antennas
    double access_delay_s = 0;

    bool has_choice_of_runs() const { return is_contiguous && subbands > 1; }
    Run whole_band() const { return {0, subbands}; }
    bool allows(Run run) const {
        return is_contiguous ? run.count > 0 && whole_band().contains(run) : run == whole_band();
    }
};

struct Problem {
    RateLaw rate_law;
    Radio radio;
    Cloud cloud;
    std::vector<Node> nodes;
    std::vector<Device> devices;

    Index size() const { return std::ssize(devices); }
    Index node_count() const { return std::ssize(nodes); }
    bool has_route(RouteKind kind) const;
    // What a node's fronthaul carries for each use of the band.
    double fronthaul_nats(Index node) const { return rate_law.nats(nodes[node].fronthaul_bit_per_s); }
    // In bit/s, with this mean efficiency.
    double rate_on(Run run, double efficiency) const {
        return rate_law.bit_rate(efficiency * (static_cast<double>(run.count) / static_cast<double>(radio.subbands)));
    }
    // The fixed part of a route's latency.
    double delay_s(const Device& device, Route route) const {
        if (!route.is_sent()) return 0;
        return radio.access_delay_s + device.return_delay_s + (route.is_in_cloud() ? cloud.delay_s : 0);
    }
    double value() const;            // of all devices
    double total_fronthaul() const;  // in bit/s
    bool has_warm_start() const;
    bool has_flat_channels() const;
    // Whether each device has one SINR, any beam, and a rate that is smooth in both, as in the paper.
    bool has_ideal_radio() const;
    // For each node, the devices that it hears, in order.
    std::vector<std::vector<Index>> devices_by_node() const;
};

// A figure for each resource that could be upgraded.
struct ByResource {
    ByResource() = default;
    explicit ByResource(Index nodes) : node_compute(nodes), fronthaul(nodes) {}

    void scale(double factor);

    std::vector<double> node_compute, fronthaul;  // [L]
    double cloud_compute = 0, bandwidth = 0;
};

// The routes of the kinds that are allowed, for a device whose links are known.
std::vector<Route> possible_routes(const Problem& problem, const Device& device, std::span<const RouteKind> allowed);

// The same network in the non-cooperative scheme.
Problem without_cooperation(Problem problem);

}  // namespace fran
