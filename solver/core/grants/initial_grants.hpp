// Grants for a search to start from.
#pragma once

#include "grants/grant_choices.hpp"
#include "model/plan.hpp"
#include "radio/subband_uplink.hpp"

namespace fran {

// Each device's strongest node [K], with the fog or the cloud at random.
std::vector<Route> strongest_routes(const Problem& problem, const GrantChoices& choices, Random& random);

// On these routes [K], with the strongest beams, a moderate SNR, and random runs that about fill each node's antennas.
std::vector<Grant> random_grants(const Problem& problem, const GrantChoices& choices, std::span<const Route> routes,
                                 Random& random);

// Gives each device as much of its warm start as it can still use.
void take_warm_starts(const Problem& problem, const GrantChoices& choices, std::span<Grant> grants);

// A silent grant is a local route in a plan.
std::vector<Grant> grants_of(const Problem& problem, const Plan& plan);
Plan plan_of(std::span<const Grant> grants);

}  // namespace fran
