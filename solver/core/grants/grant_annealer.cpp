#include "grants/grant_annealer.hpp"

#include "bounds/energy_bound.hpp"
#include "bounds/relaxations.hpp"
#include "grants/cooling.hpp"

namespace fran {
namespace {

// A power changes by a factor of up to e to this power.
constexpr double power_spread = 0.85;
// The chances that a device turns its beam to a new node, and that it swaps runs with one at its own node.
constexpr double turning_chance = 0.55, own_node_chance = 0.8;
// The chance that a silent device returns without taking the place of another.
constexpr double return_chance = 0.2, return_chance_for_energy = 0.7;
// A move is scored unless its estimate is too high by this much, or its routes are with the air times kept, both in
// parts of the objective times the number of devices.
constexpr double estimate_margin = 0.04, route_margin = 0.4;
// The most that is taken off an estimate at random, in temperatures.
constexpr double estimate_noise = 2.3;
// Two devices swap nodes with this chance times the geometric mean of those nodes' appeal.
constexpr double swap_appeal = 1.5;
constexpr Index accepted_between_weights = 4;
constexpr int partner_tries = 8;

}  // namespace

GrantAnnealer::GrantAnnealer(GrantState& state, const GrantChoices& choices, Random& random)
    : state_(&state), choices_(&choices), random_(&random), planner_(state, random), devices_(state.problem().size()) {}

void GrantAnnealer::anneal(Index moves, double temperature) {
    temperature_ = temperature;
    accepted_since_weights_ = accepted_between_weights;
    for (Index done = 0; done < moves && state_->allows_more(); ++done) move();
}

void GrantAnnealer::move() {
    const Index k = random_->below(devices_);
    begin_change(0, k);
    allowed_rise_ = -temperature_ * std::log(1 - random_->uniform());
    if (!state_->grants()[k].is_silent()) {
        move_sender(k);
    } else if (may_be_silent(k) && random_->uniform() < (counts_energy() ? return_chance_for_energy : return_chance)) {
        return_to_air();
    } else {
        take_place();
    }
}

void GrantAnnealer::move_sender(Index k) {
    const bool has_runs = state_->problem().radio.has_choice_of_runs(), has_nodes = choices_->of(k).size() > 1;
    const bool has_codewords = state_->problem().devices[k].codebook.size() > 1;
    // Energy depends mostly on how the largest tasks tile the band.
    const double run_swaps = counts_energy() ? 2.8 : 1.2;
    const std::array<std::pair<double, void (GrantAnnealer::*)()>, 9> frequencies{{
        {0.75, &GrantAnnealer::change_power},
        {has_runs ? 1.4 : 0, &GrantAnnealer::replan_one},
        {has_codewords ? 2.2 : 0, &GrantAnnealer::change_beam},
        {has_nodes ? 1.2 : 0, &GrantAnnealer::change_node},
        {0.4, &GrantAnnealer::change_place},
        {0.6, &GrantAnnealer::swap_places},
        {has_runs ? run_swaps : 0, &GrantAnnealer::swap_runs},
        {has_nodes ? 0.8 : 0, &GrantAnnealer::swap_nodes},
        {may_be_silent(k) ? 0.6 : 0, &GrantAnnealer::fall_silent},
    }};
    double total = 0;
    for (const auto& [frequency, _] : frequencies) total += frequency;
    double draw = total * random_->uniform();
    for (const auto& [frequency, make] : frequencies) {
        if (draw < frequency) return (this->*make)();
        draw -= frequency;
    }
}

Change& GrantAnnealer::begin_change(Index place, Index device) {
    changes_[place].device = device;
    changes_[place].grant = state_->grants()[device];
    return changes_[place];
}

// Another device, or none if a few tries find no suitable one.
template <class Filter> Index GrantAnnealer::random_partner(Filter is_suitable) {
    for (int tried = 0; tried < partner_tries; ++tried)
        if (const Index k = random_->below(devices_);
            k != changes_[0].device && !state_->grants()[k].is_silent() && is_suitable(state_->grants()[k]))
            return k;
    return none;
}

void GrantAnnealer::change_power() {
    auto& [k, grant] = changes_[0];
    const double wanted = grant.power * std::exp(power_spread * (2 * random_->uniform() - 1));
    const double power = std::clamp(wanted, least_power_of(state_->problem().devices[k]), 1.0);
    if (std::exchange(grant.power, power) != power) offer_on_air(std::span(changes_).first(1));
}

void GrantAnnealer::change_beam() {
    auto& [k, grant] = changes_[0];
    const Beam& beam = choices_->at(k, grant.route.node)->random_beam(*random_);
    if (beam == grant.direction) return;
    grant.direction = beam;
    replan_one();
}

void GrantAnnealer::change_node() {
    auto& [k, grant] = changes_[0];
    const NodeChoice& choice = choices_->random_other(k, grant.route.node, *random_);
    grant.route = choice.routes[random_->below(std::ssize(choice.routes))];
    if (!fits_compute(std::span(changes_).first(1))) return;
    if (random_->uniform() < turning_chance) grant.direction = choice.random_beam(*random_);
    replan_one();
}

// From the fog to the cloud or back, at the same node, if it can.
bool GrantAnnealer::turn_place(Change& change) const {
    const Route route = change.grant.route;
    change.grant.route = choices_->at(change.device, route.node)
                             ->route_like(route.is_in_cloud() ? RouteKind::fog : RouteKind::forwarded);
    return change.grant.route != route;
}

void GrantAnnealer::change_place() {
    if (turn_place(changes_[0])) offer_places(std::span(changes_).first(1));
}

void GrantAnnealer::swap_places() {
    if (!turn_place(changes_[0])) return;
    const Index partner =
        random_partner([&](const Grant& other) { return other.route.kind == changes_[0].grant.route.kind; });
    if (partner != none && turn_place(begin_change(1, partner))) offer_places(changes_);
}

void GrantAnnealer::swap_runs() {
    const Grant& own = changes_[0].grant;
    const bool needs_own_node = random_->uniform() < own_node_chance;
    const Index partner = random_partner([&](const Grant& other) {
        return other.run != own.run && (!needs_own_node || other.route.node == own.route.node);
    });
    if (partner == none) return;
    begin_change(1, partner);
    replan_both();
}

void GrantAnnealer::swap_nodes() {
    auto& [k, own] = changes_[0];
    const NodeChoice& choice = choices_->random_other(k, own.route.node, *random_);
    const Index partner = random_partner([&](const Grant& other) { return other.route.node == choice.node; });
    const NodeChoice* back = partner != none ? choices_->at(partner, own.route.node) : nullptr;
    if (back == nullptr || random_->uniform() > swap_appeal * std::sqrt(choice.appeal * back->appeal)) return;
    Grant& other = begin_change(1, partner).grant;
    const Route taken = choice.route_like(other.route.kind);
    other.route = back->route_like(std::exchange(own.route, taken).kind);
    if (!fits_compute(changes_)) return;
    own.direction = choice.random_beam(*random_);
    other.direction = back->random_beam(*random_);
    replan_both();
}

bool GrantAnnealer::counts_energy() const {
    const Expenses* expenses = state_->objective().expenses();
    return expenses != nullptr && expenses->counts_energy();
}

bool GrantAnnealer::may_be_silent(Index device) const {
    const Expenses* expenses = state_->objective().expenses();
    return expenses != nullptr && expenses->may_be_silent(device);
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

// Whether the routes are worth the work on the radio.
bool GrantAnnealer::fits_compute(std::span<const Change> changes) {
    const double rise = state_->try_value(changes, state_->nats()) - state_->value();
    return rise < allowed_rise_ + route_margin / static_cast<double>(devices_);
}

void GrantAnnealer::refresh_weights() {
    if (accepted_since_weights_ < accepted_between_weights) return;
    planner_.update_weights();
    accepted_since_weights_ = 0;
}

void GrantAnnealer::replan_one() {
    refresh_weights();
    const Index k = changes_[0].device;
    const double estimate =
        planner_.plan(changes_[0], {state_->grants()[k], state_->nats()[k], false}, estimate_noise * temperature_);
    if (estimate < allowed_rise_ + estimate_margin / static_cast<double>(devices_))
        offer_on_air(std::span(changes_).first(1));
}

// On a full band, one device can move only if another makes room. So the second falls silent, the first takes its
// best new run, and the second the best of what is left.
void GrantAnnealer::replan_both() {
    refresh_weights();
    SubbandUplink& uplink = state_->uplink();
    std::array<double, 2> nats{};
    for (Index i = 0; i < 2; ++i) {
        formers_[i].device = changes_[i].device;
        formers_[i].grant = state_->grants()[changes_[i].device];
        nats[i] = state_->nats()[changes_[i].device];
    }
    const std::span<const Change> first = std::span(changes_).first(1), second = std::span(changes_).last(1);
    const double noise = estimate_noise * temperature_;
    changes_[1].grant.power = 0;
    uplink.apply(second);
    if (planner_.plan(changes_[0], {formers_[0].grant, nats[0], false}, noise) < infinity) {
        uplink.apply(first);
        if (planner_.plan(changes_[1], {formers_[1].grant, nats[1], true}, noise) < infinity &&
            keep_if_accepted(changes_, uplink.try_changes(second)))
            return uplink.accept(second);
    }
    uplink.apply(formers_);
}

bool GrantAnnealer::keep_if_accepted(std::span<const Change> changes, std::span<const double> nats) {
    if (!(state_->try_value(changes, nats) - state_->value() < allowed_rise_)) return false;
    state_->keep();
    ++accepted_since_weights_;
    return true;
}

void GrantAnnealer::offer_on_air(std::span<const Change> changes) {
    if (keep_if_accepted(changes, state_->uplink().try_changes(changes))) state_->uplink().accept(changes);
}

void GrantAnnealer::offer_places(std::span<const Change> changes) {
    if (!keep_if_accepted(changes, state_->nats())) return;
    for (const auto& [k, grant] : changes) state_->uplink().set_place(k, grant.route);
}

void GrantAnnealer::force(Change& change) {
    planner_.update_weights();
    planner_.plan(change, {state_->grants()[change.device], state_->nats()[change.device], true}, 0);
    state_->uplink().apply({&change, 1});
    state_->try_value({&change, 1}, state_->nats());
    state_->keep();
}

void GrantAnnealer::lengthen_runs(double target) {
    const Problem& problem = state_->problem();
    const double top_rate = problem.rate_on({0, 1}, problem.rate_law.top_efficiency());
    if (!problem.radio.has_choice_of_runs() || top_rate == infinity) return;
    for (Index k = 0; k < devices_; ++k) {
        const Device& device = problem.devices[k];
        const double spare = target - DeviceAlone(problem, device).cost(state_->grants()[k].route, 0);
        const double needed = spare > 0 ? std::ceil(device.cost.weight * device.bits / (spare * top_rate)) : 1;
        planner_.set_shortest_run(k, static_cast<Index>(std::clamp<double>(needed, 1, problem.radio.subbands)));
        if (state_->grants()[k].run.count < planner_.shortest_run(k) && state_->allows_more())
            force(begin_change(0, k));
    }
}

void GrantAnnealer::reroute(std::span<const Route> routes) {
    for (Index k = 0; k < devices_; ++k) {
        if (routes[k] == state_->grants()[k].route) continue;
        Grant& grant = begin_change(0, k).grant;
        if (std::exchange(grant.route, routes[k]).node == routes[k].node) {
            allowed_rise_ = infinity;
            offer_places(std::span(changes_).first(1));
        } else if (state_->allows_more()) {
            grant.direction = *choices_->at(k, routes[k].node)->beams[0];
            force(changes_[0]);
        }
    }
}

}  // namespace fran
