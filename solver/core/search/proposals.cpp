#include "search/proposals.hpp"

#include <tuple>

#include "model/rounding.hpp"
#include "search/handovers.hpp"

namespace fran {
namespace {

// Devices with the same channels would otherwise keep the same beams.
constexpr double start_spread = 0.1, restart_spread = 1;
// An estimate is off by a random factor of up to e to this power, so that close calls don't always go the same way.
constexpr double estimate_jitter = 0.15;

// Routes are chosen as if a joint task took a share of its home node's fronthaul, which spreads such tasks out.
Demand as_decoded_at_node(const Problem& problem, const Device& device, Route route) {
    return demand_of(problem, device, {route.is_in_cloud() ? RouteKind::forwarded : route.kind, route.node});
}

RouteOptimiser::Settings annealing_settings(const Parameters& parameters, const Regime& regime) {
    return {std::max(std::lround(regime(parameters.anneals) * regime.shrinkage(0.5)), 1L),
            regime(parameters.annealing_steps), regime(parameters.temperature), regime(parameters.shortlist_margin)};
}

Beam scaled(Beam beam, double factor) {
    for (Complex& entry : beam) entry *= factor;
    return beam;
}

}  // namespace

Beam quiet_beam(const Problem& problem, const Device& device, Route route, QuietStart start, Random& random) {
    const Channel& channel = *device.link_to(route.node)->channel;
    const Demand demand = demand_of(problem, device, route);
    const double spare =
        rounded(start.target) - ready_cost(problem, device, route, 0) - demand.pool_time - demand.cloud_time;
    // The air gets half of what is spare.
    const double needed = problem.rate_law.sinr_for(2 * device.cost.weight * device.bits / spare);
    const double power = spare > 0 ? std::min(1.0, start.margin * needed / channel.search_snr) : 1;
    Beam beam = channel.best_beam;
    for (Complex& entry : beam) entry += random.normal() * (start.spread / std::sqrt(static_cast<double>(beam.size())));
    return scaled(beam, std::sqrt(power / squared_norm(beam)));
}

Proposer::Proposer(const Problem& problem, const Propagation& propagation, const SearchOptions& options)
    : problem_(&problem), propagation_(&propagation), parameters_(options.parameters), regime_(problem),
      random_(options.seed), table_(problem, as_decoded_at_node), free_air_times_(table_.size()),
      handover_penalties_(handover_penalties(problem, table_)),
      route_optimiser_(table_, handover_penalties_, annealing_settings(*parameters_, regime_), random_,
                       *options.stopper) {
    for (Index r = 0; r < table_.size(); ++r) {
        const Index k = table_[r].device;
        free_air_times_[r] = problem.devices[k].bits / problem.rate_law.rate(channel(k, table_[r].route).search_snr);
    }
}

const Channel& Proposer::channel(Index device, Route route) const {
    return *problem_->devices[device].link_to(route.node)->channel;
}

Assignment Proposer::strongest() const {
    return table_.least([&](Index r) { return free_air_times_[r]; });
}

Proposal Proposer::strongest_links(const LowerBound& bound, double margin) {
    return with_quiet_beams(strongest(), {bound.value, margin, start_spread});
}

// A beam that was for another node, or is no longer heard, gives way to a quiet one.
Proposal Proposer::warm_start() const {
    constexpr double quiet_norm = 0.1, faint = 1e-4;  // The second is of the noise, or of all that a weak link gives.
    const auto unlikeness = [&](Index r) {
        const auto& earlier = problem_->devices[table_[r].device].warm_start;
        const bool changes_place = table_[r].route.is_in_cloud() != (earlier && earlier->was_in_cloud);
        return std::tuple(handover_penalties_[r], changes_place, free_air_times_[r]);
    };
    const Assignment assignment = table_.least(unlikeness);
    Proposal proposal{table_.routes_of(assignment), {}};
    for (Index k = 0; k < problem_->size(); ++k) {
        const auto& earlier = problem_->devices[k].warm_start;
        const Channel& link = channel(k, proposal.routes[k]);
        bool is_kept = earlier && !earlier->beam.empty() && handover_penalties_[assignment[k]] == 0;
        if (is_kept) {
            const Matrix heard = product(link.search_gain, column_of(earlier->beam));
            is_kept = inner_product(heard, heard) > faint * std::min(link.search_snr, 1.0);
        }
        proposal.beams.push_back(is_kept ? earlier->beam : scaled(link.best_beam, quiet_norm));
    }
    return proposal;
}

Proposal Proposer::interference_free(const LowerBound& bound, std::span<const Route> others, double margin,
                                     double air_part) {
    const auto best_from = [&](Assignment start) {
        return reroute(std::move(start), free_air_times_, air_time_costs(bound.value / air_part));
    };
    Assignment best = best_from(bound.routes.empty() ? strongest() : table_.find(bound.routes));
    if (!others.empty()) {
        const std::vector<double> ready = ready_costs(free_air_times_, 1);
        const auto score = [&](const Assignment& routes) { return route_optimiser_.score(routes, ready).smooth; };
        if (Assignment rival = best_from(table_.find(others)); score(rival) <= score(best)) best = std::move(rival);
    }
    return with_quiet_beams(best, {bound.value, margin, start_spread});
}

// The SINR that a link would give once all beams were optimised for it would take a descent to find. But it lies
// between a safe SINR, from a beam that costs the others no more than the present one, and that with no interference:
//
//     estimate = safe^(1 − optimism) × interference-free^optimism.
//
// Beams are steered to suit the present routes, which makes every other node look worse than it is. So a move gets a
// credit too, which is greater the more antennas there are to steer.
Proposal Proposer::perturb(const Candidate& present, double strength, double part) {
    if (!responses_) responses_ = std::make_unique<BestResponses>(*problem_, *propagation_);
    if (responded_to_ != present.beams) responses_->update(present);
    responded_to_ = present.beams;

    const double usual = strength > 0 ? regime_(parameters_->usual_optimism) : 0;
    const double high = std::clamp(regime_(parameters_->high_optimism), strength, 1.0);
    const double most_credit = strength > 0 ? regime_(parameters_->move_credit) : 1;
    std::vector<double> estimates(table_.size()), air_times(table_.size());
    for (Index k = 0; k < problem_->size(); ++k) {
        const Device& device = problem_->devices[k];
        const double optimism = random_.uniform() < strength ? high : usual;
        const double credit = std::pow(most_credit, 1 - 1 / static_cast<double>(device.antennas));
        for (Index r = table_.first(k); r < table_.first(k + 1); ++r) {
            const Route route = table_[r].route;
            const bool moves = route.node != present.routes[k].node;
            if (r > table_.first(k) && route.node == table_[r - 1].route.node) {
                estimates[r] = estimates[r - 1], air_times[r] = air_times[r - 1];
                continue;
            }
            // On the serving link, the descent has already weighed turning the beam against what that would cost.
            const BestResponses::Response& response = responses_->at(k, route.node);
            const double safe = std::max(response.present_sinr, moves ? response.sinr * response.neutral_power : 0);
            const double headroom = std::max(channel(k, route).search_snr / safe, 1.0);
            estimates[r] = safe * std::min((moves ? credit : 1) * std::pow(headroom, optimism), headroom);
            // Near a deadline, only the last bit of an air time counts.
            const double jitter = device.cost.has_offset() ? 0 : estimate_jitter * (2 * random_.uniform() - 1);
            air_times[r] = device.bits / problem_->rate_law.rate(estimates[r] * std::exp(jitter));
        }
    }

    const Assignment assignment =
        reroute(table_.find(present.routes), air_times, std::vector<double>(table_.size()), part);
    Proposal proposal{table_.routes_of(assignment), present.beams};
    for (Index k = 0; k < problem_->size(); ++k) {
        const BestResponses::Response& response = responses_->at(k, proposal.routes[k].node);
        const double estimate = estimates[assignment[k]];
        if (proposal.routes[k].node != present.routes[k].node && estimate > response.present_sinr)
            proposal.beams[k] = scaled(response.direction, std::sqrt(std::min(estimate / response.sinr, 1.0)));
    }
    return proposal;
}

Proposal Proposer::restart(const Candidate& present) {
    const std::vector<double> ready = ready_costs(free_air_times_, 1);
    Assignment assignment = table_.find(present.routes);
    const double chance = random_.uniform();
    for (Index k = 0; k < problem_->size(); ++k) {
        if (random_.uniform() >= chance) continue;
        for (Index r = table_.first(k), usable = 0; r < table_.first(k + 1); ++r) {
            const double alone = ready[r] + table_[r].demand.pool_time + table_[r].demand.cloud_time;
            if (alone < present.objective && random_.below(++usable) == 0) assignment[k] = r;
        }
    }
    if (!(route_optimiser_.score(assignment, ready).objective < present.objective))
        assignment = reroute(assignment, free_air_times_, air_time_costs(present.objective));
    return with_quiet_beams(assignment, {present.objective, regime_(parameters_->start_margin), restart_spread});
}

Proposal Proposer::with_quiet_beams(const Assignment& assignment, QuietStart start) {
    Proposal proposal{table_.routes_of(assignment), {}};
    for (Index k = 0; k < problem_->size(); ++k)
        proposal.beams.push_back(quiet_beam(*problem_, problem_->devices[k], proposal.routes[k], start, random_));
    return proposal;
}

// Among routes that are equally good with no interference, those with short air times will suffer least from it.
std::vector<double> Proposer::air_time_costs(double objective) const {
    const double factor = objective > 0 ? regime_(parameters_->air_time_cost) / objective : 0;
    std::vector<double> costs(table_.size());
    for (Index r = 0; r < table_.size(); ++r)
        costs[r] = factor * problem_->devices[table_[r].device].cost.weight * free_air_times_[r];
    return costs;
}

std::vector<double> Proposer::ready_costs(std::span<const double> air_times, double joint_part) const {
    std::vector<double> ready(table_.size());
    for (Index r = 0; r < table_.size(); ++r) {
        const Device& device = problem_->devices[table_[r].device];
        const bool is_shortened = table_[r].route.kind == RouteKind::joint && !device.cost.has_offset();
        ready[r] = ready_cost(*problem_, device, table_[r].route, (is_shortened ? joint_part : 1) * air_times[r]);
    }
    return ready;
}

// A compressed signal crosses the air and the fronthaul at once, and other nodes help to hear it. So only a part of a
// joint route's air time counts. Which part is unknown, and more often small.
Assignment Proposer::reroute(Assignment start, std::span<const double> air_times, std::vector<double> route_costs,
                             double part) {
    const double joint_part = std::pow(random_.uniform(), 2);
    return route_optimiser_.improve(std::move(start), ready_costs(air_times, joint_part), std::move(route_costs), part);
}

}  // namespace fran
