// The annealer's moves by which a device falls silent or returns. Only a search with expenses makes them.
#include "bounds/energy_bound.hpp"
#include "bounds/relaxations.hpp"
#include "grants/cooling.hpp"
#include "grants/grant_annealer.hpp"

namespace fran {

bool GrantAnnealer::counts_energy() const {
    const Expenses* expenses = state_->objective().expenses();
    return expenses != nullptr && expenses->counts_energy();
}

bool GrantAnnealer::may_be_silent(Index device) const {
    const Expenses* expenses = state_->objective().expenses();
    return expenses != nullptr && expenses->may_be_silent(device);
}

void GrantAnnealer::move_silent(Index k) {
    // That it returns without taking the place of another.
    const double return_chance = counts_energy() ? 0.7 : 0.2;
    if (may_be_silent(k) && random_->uniform() < return_chance) {
        return_to_air();
    } else {
        take_place();
    }
}

void GrantAnnealer::fall_silent() {
    changes_[0].grant.run = {};
    offer_on_air(std::span(changes_).first(1));
}

// An air time, which is a random part of what the device can spare, and the efficiency that it could have alone. If
// energy counts, neither is far from what would be the thriftiest alone.
std::pair<double, double> GrantAnnealer::aim_of_return(const Device& device, Route route) {
    constexpr double least_part = 0.1, most_part = 0.9, most_over_thriftiest = 4;
    const Problem& problem = state_->problem();
    const RateLaw& law = problem.rate_law;
    const DeviceAlone alone(problem, device);
    const double shortest = alone.air_time(route), longest = (1 - alone.cost(route, 0)) / device.cost.weight;
    const double air_time = std::max(shortest, longest * geometric_between(least_part, most_part, random_->uniform()));
    const double highest = law.nats(device.bits / shortest);
    if (!counts_energy()) return {air_time, highest};
    const double efficiency = thriftiest_efficiency(law, device.energy, device.link_to(route.node)->channel->search_snr,
                                                    law.nats(device.bits / air_time), highest);
    const double thrifty_time = device.bits / law.bit_rate(efficiency);
    return {std::min(air_time, thrifty_time * geometric_between(1, most_over_thriftiest, random_->uniform())),
            efficiency};
}

// A run and a power for the silent device of the move. Returns whether these changes are then worth scoring.
bool GrantAnnealer::plan_return(std::span<const Change> changes) {
    constexpr double least_efficiency = 0.6;  // of the one that it could have alone
    constexpr double step = 1.02;             // for the derivative
    auto& [k, grant] = changes_[0];
    const Problem& problem = state_->problem();
    const Device& device = problem.devices[k];
    const auto [air_time, alone_efficiency] = aim_of_return(device, grant.route);
    const double efficiency = alone_efficiency * geometric_between(least_efficiency, 1, random_->uniform());
    double nats = device.bits / (air_time * problem.rate_on({0, 1}, 1));
    const auto subbands = static_cast<double>(problem.radio.subbands);
    grant.run = {0, problem.radio.has_choice_of_runs() ? std::lround(std::clamp(nats / efficiency + 0.5, 1.0, subbands))
                                                       : problem.radio.subbands};
    grant.power = least_power_of(device);
    nats = std::max(nats, step * step * static_cast<double>(grant.run.count) * state_->objective().least_efficiency(k));

    wanted_nats_.assign(state_->nats().begin(), state_->nats().end());
    wanted_nats_[k] = nats;
    const double value = state_->try_value(changes, wanted_nats_);
    if (!(value - state_->value() < allowed_rise_)) return false;
    wanted_nats_[k] = nats / step;
    const double weight =
        std::max((state_->try_value(changes, wanted_nats_) - value) / (nats - wanted_nats_[k]), 1e-30);
    const RunPlanner::Urgency urgency{weight, state_->objective().p() * device.cost.weight * air_time};
    return planner_.plan_return(changes_[0], nats, urgency, estimate_noise * temperature_) < infinity;
}

void GrantAnnealer::return_to_air() {
    auto& [k, grant] = changes_[0];
    const NodeChoice& choice = choices_->random_other(k, none, *random_);
    grant.route = choice.routes[random_->below(std::ssize(choice.routes))];
    grant.direction = choice.random_beam(*random_);
    refresh_weights();
    if (plan_return(std::span(changes_).first(1))) offer_on_air(std::span(changes_).first(1));
}

// A silent device returns, and another at its node falls silent.
void GrantAnnealer::take_place() {
    auto& [k, grant] = changes_[0];
    const NodeChoice& choice = choices_->random_other(k, none, *random_);
    const Index partner = random_partner([&](const Grant& other) { return other.route.node == choice.node; });
    if (partner == none || !state_->objective().expenses()->may_change_places(k, partner)) return;
    refresh_weights();
    formers_[1] = begin_change(1, partner);
    grant.route = choice.route_like(changes_[1].grant.route.kind);
    grant.direction = choice.random_beam(*random_);
    changes_[1].grant.run = {};
    SubbandUplink& uplink = state_->uplink();
    const std::span<const Change> first = std::span(changes_).first(1);
    uplink.apply(std::span(changes_).last(1));
    if (plan_return(changes_) && keep_if_accepted(changes_, uplink.try_changes(first))) return uplink.accept(first);
    uplink.apply(std::span(formers_).last(1));
}

}  // namespace fran
