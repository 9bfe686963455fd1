// The nodes, routes and beams that a search offers each device.
#pragma once

#include "assignment/random.hpp"
#include "model/problem.hpp"

namespace fran {

// What a device can do at one node.
struct NodeChoice {
    Index node;
    double snr;
    double appeal;                   // from 1 for its strongest link down to 0
    std::vector<Route> routes;       // to the fog, the cloud or both
    std::vector<const Beam*> beams;  // the strongest first

    // A route of this kind if it has one.
    Route route_like(RouteKind kind) const { return routes.back().kind == kind ? routes.back() : routes.front(); }
    // Mostly one of the strongest.
    const Beam& random_beam(Random& random) const;
};

class GrantChoices {
  public:
    // The problem must outlive this.
    explicit GrantChoices(const Problem& problem);

    // The strongest first.
    std::span<const NodeChoice> of(Index device) const { return choices_[device]; }
    // Null if the node can't serve the device.
    const NodeChoice* at(Index device, Index node) const;
    // By its appeal. The device must have another.
    const NodeChoice& random_other(Index device, Index node, Random& random) const;

  private:
    std::vector<std::vector<NodeChoice>> choices_;
};

// Powers are parts of a device's limit. Without a codebook, this one only keeps logarithms finite.
constexpr double faintest_power = 1e-24;
inline double least_power_of(const Device& device) { return std::max(device.least_power, faintest_power); }

}  // namespace fran
