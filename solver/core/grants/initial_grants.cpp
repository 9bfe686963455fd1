#include "grants/initial_grants.hpp"

#include "model/rounding.hpp"
#include "radio/alone.hpp"

namespace fran {
namespace {

constexpr double initial_snr = 280;
// The streams on a subband of a node, over its antennas.
constexpr double initial_load = 1.4;

// The nearest that the device can send. A beam of 0 changes nothing.
void take_beam(const Device& device, const Beam& beam, Grant& grant) {
    double power = squared_norm(beam);
    if (!(power > faintest_power)) return;
    if (device.codebook.empty()) {
        std::ranges::transform(beam, grant.direction.begin(),
                               [&](Complex entry) { return rounded_beam_entry(entry / std::sqrt(power)); });
    } else {
        const ScaledCodeword nearest = nearest_codeword(device, beam);
        grant.direction = device.codebook[nearest.tpmi];
        power = nearest.power;
    }
    grant.power = std::clamp(rounded(power), least_power_of(device), 1.0);
}

}  // namespace

std::vector<Route> strongest_routes(const Problem& problem, const GrantChoices& choices, Random& random) {
    std::vector<Route> routes;
    for (Index k = 0; k < problem.size(); ++k) {
        const std::vector<Route>& own = choices.of(k)[0].routes;
        routes.push_back(own[random.below(std::ssize(own))]);
    }
    return routes;
}

std::vector<Grant> random_grants(const Problem& problem, const GrantChoices& choices, std::span<const Route> routes,
                                 Random& random) {
    const Index subbands = problem.radio.subbands;
    std::vector<double> served(problem.node_count());
    for (const Route route : routes) ++served[route.node];
    std::vector<Grant> grants;
    for (Index k = 0; k < problem.size(); ++k) {
        const NodeChoice& choice = *choices.at(k, routes[k].node);
        const double part =
            initial_load * static_cast<double>(problem.nodes[choice.node].antennas) / served[choice.node];
        const Index length = problem.radio.is_contiguous
                                 ? std::clamp<Index>(std::lround(part * static_cast<double>(subbands)), 1, subbands)
                                 : subbands;
        const double power = initial_snr * static_cast<double>(length) / (static_cast<double>(subbands) * choice.snr);
        grants.push_back({routes[k],
                          {random.below(subbands - length + 1), length},
                          *choice.beams[0],
                          std::clamp(power, least_power_of(problem.devices[k]), 1.0)});
    }
    return grants;
}

void take_warm_starts(const Problem& problem, const GrantChoices& choices, std::span<Grant> grants) {
    for (Index k = 0; k < problem.size(); ++k) {
        const std::optional<WarmStart>& earlier = problem.devices[k].warm_start;
        const NodeChoice* choice = earlier ? choices.at(k, earlier->node) : nullptr;
        if (!earlier || choice == nullptr) continue;
        grants[k].route = choice->route_like(earlier->was_in_cloud ? RouteKind::forwarded : RouteKind::fog);
        grants[k].direction = *choice->beams[0];
        if (earlier->run.count > 0) grants[k].run = earlier->run;
        take_beam(problem.devices[k], earlier->beam, grants[k]);
    }
}

std::vector<Grant> grants_of(const Problem& problem, const Plan& plan) {
    std::vector<Grant> grants;
    for (Index k = 0; k < problem.size(); ++k) {
        const Device& device = problem.devices[k];
        const bool sends = plan.routes[k].is_sent();
        const Route route = sends ? plan.routes[k] : device.routes[0];
        const Beam& strongest = best_beam_of(device, *device.link_to(route.node)->channel);
        grants.push_back({route, sends ? plan.run_of(k, problem.radio) : Run(), strongest, least_power_of(device)});
        take_beam(device, plan.beams[k], grants.back());
    }
    return grants;
}

Plan plan_of(std::span<const Grant> grants) {
    Plan plan;
    for (const Grant& grant : grants) {
        plan.routes.push_back(grant.route);
        plan.runs.push_back(grant.run);
        // A direction that was rounded may be a little longer than 1.
        const double amplitude = std::sqrt(grant.power / std::max(squared_norm(grant.direction), 1.0));
        for (Complex& entry : plan.beams.emplace_back(grant.direction)) entry *= amplitude;
        if (grant.is_silent()) plan.silence(std::ssize(plan.routes) - 1);
    }
    return plan;
}

}  // namespace fran
