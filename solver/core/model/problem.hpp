// A network, its tasks, and what is to be minimised.
//
// Sizes in comments: K devices and L nodes. A node has M antennas and hears J devices, and a device has N antennas.
#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "linalg/matrix.hpp"
#include "radio/rate_law.hpp"

namespace fran {

constexpr Index none = -1;
constexpr double infinity = std::numeric_limits<double>::infinity();

// A link whose best SNR is lower can't serve.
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

// The gains G = H √(P/σ²) [M, N] from a device to a node. With them, the noise and the power limit are both 1.
struct Channel {
    explicit Channel(Matrix gains);

    Matrix gain;
    double best_snr;  // with no interference
    Beam best_beam;   // which reaches that
    // The same for a search, whose course must not depend on the last bit. See rounding.hpp.
    Matrix search_gain;
    double search_snr;
};

struct Link {
    Index node;
    bool is_allowed;  // whether the device's restrictions let this node serve it
    std::shared_ptr<const Channel> channel;
};

// The objective is the largest of the devices' costs. A caller sets only the weight. A goal may also set an offset
// under 0, with which a device counts for nothing until it comes near a deadline.
struct Cost {
    double weight = 1, offset = 0;

    double of(double latency) const { return weight * latency + offset; }
    bool has_deadline() const { return offset < 0; }
};

// What a device sent in the decision that a search starts from.
struct WarmStart {
    bool was_in_cloud;
    Index node;  // none if no node served it, or that node has gone
    Beam beam;   // empty if its antennas have changed
};

struct Device {
    Index antennas = 1;
    double bits = 0, flop = 0;
    double local_flop_per_s = 0;
    Cost cost;
    std::vector<Link> links;    // in the order of their nodes
    std::vector<Route> routes;  // likewise, and any local one last; what is impossible or not allowed isn't listed
    std::optional<WarmStart> warm_start;

    // Null if the node doesn't hear it.
    const Link* link_to(Index node) const;
    bool has_route(RouteKind kind) const;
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

struct Problem {
    RateLaw rate_law;
    Cloud cloud;
    std::vector<Node> nodes;
    std::vector<Device> devices;

    Index size() const { return std::ssize(devices); }
    Index node_count() const { return std::ssize(nodes); }
    bool has_route(RouteKind kind) const;
    // What a node's fronthaul carries for each use of the band.
    double fronthaul_nats(Index node) const { return rate_law.nats(nodes[node].fronthaul_bit_per_s); }
    // The fixed part of a route's latency.
    double delay_s(Route route) const { return route.is_in_cloud() ? cloud.delay_s : 0; }
    // For each node, the devices that it hears, in order.
    std::vector<std::vector<Index>> devices_by_node() const;
};

// The routes of the kinds that are allowed, for a device whose links are known.
std::vector<Route> possible_routes(const Problem& problem, const Device& device, std::span<const RouteKind> allowed);

// The same network in the non-cooperative scheme.
Problem without_cooperation(Problem problem);

}  // namespace fran
