#include "grants/grant_annealer.hpp"

#include "bounds/relaxations.hpp"

namespace fran {
namespace {

// A power changes by a factor of up to e to this power.
constexpr double power_spread = 0.85;
// The chances that a device turns its beam to a new node, and that it swaps runs with one at its own node.
constexpr double turning_chance = 0.55, own_node_chance = 0.8;
// A move is scored unless its estimate is too high by this much, or its routes are with the air times kept, both in
// parts of the objective times the number of devices.
constexpr double estimate_margin = 0.04, route_margin = 0.4;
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
    if (state_->grants()[k].is_silent()) {
        move_silent(k);
    } else {
        move_sender(k);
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

// Another sender, or none if a few tries find no suitable one.
Index GrantAnnealer::random_partner(const std::function<bool(const Grant&)>& is_suitable) {
    for (int tried = 0; tried < partner_tries; ++tried) {
        const Index k = random_->below(devices_);
        const Grant& grant = state_->grants()[k];
        if (k != changes_[0].device && !grant.is_silent() && is_suitable(grant)) return k;
    }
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
