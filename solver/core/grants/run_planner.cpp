#include "grants/run_planner.hpp"

#include "grants/grant_choices.hpp"

namespace fran {
namespace {

// From one power level to the next, and how many of them lie above the power that is expected.
constexpr double level_ratio = 2, levels_above = 3.3;
// A device counts as short of power if its highest level would be this many times its limit.
constexpr double limited_from = 3;
// Shares make up for a part of a longer air time, so its cost grows less steeply than the norm.
constexpr double steepness_part = 1.4, least_steepness = 0.6;
// Lengths are tried a small stride away, of up to this part, and at a random factor of up to e to this power.
constexpr double longest_stride = 0.25, length_spread = 0.8;
// An estimate aims this far over the lowest MCS, since it is only an estimate.
constexpr double lowest_mcs_margin = 1.03;
constexpr double least_weight = 1e-30;

double a_of(const Exposure* exposures, Index subband) {
    return exposures[subband / block_size].a[subband % block_size];
}

}  // namespace

RunPlanner::RunPlanner(GrantState& state, Random& random)
    : state_(&state), random_(&random), subbands_(state.problem().radio.subbands), weights_(state.problem().size()),
      shortest_runs_(weights_.size(), 1), harm_(subbands_ + 1), nats_(subbands_ + 1), efficiencies_(subbands_),
      costs_(subbands_), least_costs_(subbands_) {}

void RunPlanner::update_weights() {
    state_->objective().find_derivatives(weights_, true);
    for (double& weight : weights_) weight = std::max(-weight, least_weight);
}

// Around the power that would keep the device's efficiency. If that is near its limit, the highest levels are exactly
// its full power at each length, since a device that is short of power can't spare the part between two levels.
void RunPlanner::choose_levels(const Former& former, bool is_same, const Exposure* at_node, Lengths lengths) {
    const auto length = static_cast<double>(former.grant.run.count), subbands = static_cast<double>(subbands_);
    double level = former.grant.power * subbands / length * std::pow(level_ratio, levels_above);
    if (!is_same) {
        double total = 0;
        for (Index subband = 0; subband < subbands_; ++subband) total += a_of(at_node, subband);
        const double needed = state_->problem().rate_law.sinr_at(former.nats / length);
        level = needed * subbands / total * std::pow(level_ratio, levels_above + random_->uniform() - 0.5);
    }
    Index left = Levels::size;
    if (!(level < limited_from * subbands / length)) {
        std::ranges::sort(lengths);
        for (const Index each : lengths)
            if (each > 0) levels_.at[--left] = subbands / static_cast<double>(each);
        level = levels_.at[left] / level_ratio;
    } else {
        level = std::min(level, subbands / length * level_ratio);
    }
    for (; left > 0; level /= level_ratio) levels_.at[--left] = level;
}

void RunPlanner::price_subbands(std::span<const Exposure> exposures, const Exposure* at_node, Index node) {
    const SubbandKernels& kernels = subband_kernels();
    std::ranges::fill(harm_, Levels{});
    for (Index first = 0; first < std::ssize(exposures); first += state_->uplink().blocks())
        kernels.add_harm(&exposures[first], subbands_, levels_, &harm_[1]);
    for (Index subband = 1; subband < subbands_; ++subband)
        for (Index i = 0; i < Levels::size; ++i) harm_[subband + 1].at[i] += harm_[subband].at[i];
    kernels.find_sinrs(state_->uplink().receiver(node), at_node, subbands_, levels_, efficiencies_.data());
    kernels.take_logarithms(reinterpret_cast<double*>(efficiencies_.data()), Levels::size * subbands_);
}

void RunPlanner::sum_nats(double limit) {
    for (Index subband = 0; subband < subbands_; ++subband)
        for (Index i = 0; i < Levels::size; ++i)
            nats_[subband + 1].at[i] = nats_[subband].at[i] + std::min(efficiencies_[subband].at[i], limit);
}

// With 0 in place of any that is repeated or not allowed.
RunPlanner::Lengths RunPlanner::lengths_near(Index length, Index shortest) {
    if (!state_->problem().radio.has_choice_of_runs()) return {subbands_};
    length = std::max(length, shortest);
    const auto real = static_cast<double>(length);
    const auto stride = [&] { return 1 + random_->below(1 + static_cast<Index>(longest_stride * real)); };
    std::array lengths{length, length + stride(), length - stride(),
                       Index{std::lround(real * std::exp(length_spread * (2 * random_->uniform() - 1)))}};
    if (std::count(lengths.begin(), lengths.end() - 1, lengths.back()) > 0) lengths.back() = 0;
    std::ranges::replace_if(lengths, [&](Index each) { return each < shortest || each > subbands_; }, 0);
    return lengths;
}

// At the lowest point of a parabola through the best level and its neighbours.
double RunPlanner::best_level(const Levels& costs) const {
    const Index i = std::ranges::min_element(costs.at) - std::begin(costs.at);
    if (i == 0 || i == Levels::size - 1 || !(costs.at[i + 1] < infinity)) return levels_.at[i];
    const double below = std::log(levels_.at[i] / levels_.at[i - 1]),
                 above = std::log(levels_.at[i + 1] / levels_.at[i]);
    const double fall = (costs.at[i - 1] - costs.at[i]) / below, rise = (costs.at[i + 1] - costs.at[i]) / above;
    return levels_.at[i] * std::exp((fall * above - rise * below) / (2 * (fall + rise)));
}

// Times the nats, on a run of this length.
Levels RunPlanner::energy_at_levels(const Change& change, Index length) const {
    Levels energy{};
    const Expenses* expenses = state_->objective().expenses();
    if (expenses == nullptr) return energy;
    const Problem& problem = state_->problem();
    const double air_time = problem.devices[change.device].bits / problem.rate_on({0, 1}, 1);
    const double amplifier = expenses->of_amplifier(change.device, change.grant.direction) *
                             static_cast<double>(length) / static_cast<double>(subbands_);
    for (Index i = 0; i < Levels::size; ++i)
        energy.at[i] = air_time * (expenses->of_circuit(change.device) + amplifier * levels_.at[i]);
    return energy;
}

double RunPlanner::plan(Change& change, const Former& former, double noise) {
    const auto& [k, grant] = change;
    const bool is_same = grant.route.node == former.grant.route.node && grant.direction == former.grant.direction;
    // Its energy is priced apart.
    const double weight =
        std::max(weights_[k] - state_->objective().energy_of(k) / std::max(former.nats, least_weight), least_weight);
    return choose(change, former, is_same, {weight, state_->objective().steepness_of(k)}, noise);
}

double RunPlanner::plan_return(Change& change, double nats, Urgency urgency, double noise) {
    const Grant wanted = change.grant;
    return choose(change, {wanted, nats, true}, false, urgency, noise);
}

double RunPlanner::choose(Change& change, const Former& former, bool is_same, Urgency urgency, double noise) {
    auto& [k, grant] = change;
    const Problem& problem = state_->problem();
    const Device& device = problem.devices[k];
    const std::span<const Exposure> exposures = state_->uplink().survey(k, grant.direction, weights_);
    const Exposure* at_node =
        &exposures[(device.link_to(grant.route.node) - device.links.data()) * state_->uplink().blocks()];
    const double top = problem.rate_law.top_efficiency();
    const double nats = std::clamp(former.nats, 1e-30, top * static_cast<double>(former.grant.run.count));
    const Lengths lengths = lengths_near(former.grant.run.count, shortest_runs_[k]);
    choose_levels({former.grant, nats}, is_same, at_node, lengths);
    price_subbands(exposures, at_node, grant.route.node);

    const double steepness = std::max(steepness_part * urgency.steepness, least_steepness);
    NatsCost cost{nats, urgency.weight * nats / steepness, steepness / 4, 0, 0, state_->objective().shortfall_price()};
    double best = infinity, of_former = infinity;
    Levels best_costs{};
    for (const Index length : lengths) {
        if (length == 0) continue;
        const auto real = static_cast<double>(length);
        cost.least = lowest_mcs_margin * real * state_->objective().least_efficiency(k);
        cost.most = real * top;
        cost.energy = energy_at_levels(change, length);
        sum_nats(subband_limit(problem.rate_law, nats / real));
        const double full_power = (1 + 1e-9) * static_cast<double>(subbands_) / real;
        const Index barred = std::ranges::upper_bound(levels_.at, full_power) - std::begin(levels_.at);
        subband_kernels().cost_runs(harm_.data(), nats_.data(), length, subbands_ - length + 1, cost, barred,
                                    costs_.data(), least_costs_.data());
        for (Run run{0, length}; run.end() <= subbands_; ++run.first) {
            const double least = least_costs_[run.first];
            if (is_same && !former.may_stay && run == former.grant.run) {
                of_former = least;
            } else if (const double noisy = least - (least - noise < best ? noise * random_->uniform() : 0);
                       noisy < best) {
                best = noisy;
                best_costs = costs_[run.first];
                grant.run = run;
            }
        }
    }
    if (!(best < infinity)) return infinity;
    const auto length = static_cast<double>(grant.run.count);
    grant.most_sinr = problem.rate_law.sinr_at(subband_limit(problem.rate_law, nats / length));
    const double power = best_level(best_costs) * length / static_cast<double>(subbands_);
    grant.power = power < 1 ? std::max(power, least_power_of(device)) : 1;
    return std::ranges::min(best_costs.at) - of_former;
}

}  // namespace fran
