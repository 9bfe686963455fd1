#include "grants/expenses.hpp"

#include <algorithm>

namespace fran {
namespace {

// An update takes a part of the lateness, counted up to a limit.
constexpr double value_rate = 0.4, energy_rate = 0.5, most_counted_lateness = 2;
// No multiplier falls under this part of a device's share of the scale. It would then be late for nothing.
constexpr double least_multiplier = 0.1;
// The first multipliers, in parts of the median device's stake and of their own.
constexpr double of_median_value = 0.4, of_median_energy = 0.8, of_own_energy = 0.3;
// The part of a silent device's energy that counts as at stake. More would keep the senders too hot to settle.
constexpr double silent_stake = 0.1;
constexpr double least_scale = 1e-200, greatest_multiplier = 1e200, least_air = 1e-5;

}  // namespace

Expenses::Expenses(const Problem& problem, std::vector<double> of_silence, bool counts_energy)
    : problem_(&problem), of_silence_(std::move(of_silence)), multipliers_(problem.size()),
      counts_energy_(counts_energy) {}

// A percent more time gains about a percent of the value that is on the margin. A percent more on the air gains about a
// percent of the energy.
void Expenses::guess_multipliers(std::span<const Sender> senders) {
    const auto stake_of = [&](const Sender& sender) { return sender.expense / (per_scale_ * sender.air); };
    std::vector<double> stakes = of_silence_;
    if (counts_energy_ && !senders.empty()) {
        stakes.resize(senders.size());
        std::ranges::transform(senders, stakes.begin(), stake_of);
    }
    std::ranges::stable_sort(stakes);
    const double usual = (counts_energy_ ? of_median_energy : of_median_value) * stakes[stakes.size() / 2];
    std::ranges::fill(multipliers_, std::max(usual, least_scale));
    for (const Sender& sender : senders) multipliers_[sender.device] += of_own_energy * stake_of(sender);
    rescale(senders);
}

void Expenses::update_multipliers(std::span<const Sender> senders) {
    const double rate = counts_energy_ ? energy_rate : value_rate;
    const double least = least_multiplier / (per_scale_ * static_cast<double>(problem_->size()));
    for (const Sender& sender : senders) {
        const double factor =
            std::exp(rate * std::clamp(sender.lateness, -most_counted_lateness, most_counted_lateness));
        multipliers_[sender.device] =
            std::min(std::max(multipliers_[sender.device] * factor, least), greatest_multiplier);
    }
    rescale(senders);
}

// The scale is what is at stake: in the senders' air times, and in the energy of those that might send.
void Expenses::rescale(std::span<const Sender> senders) {
    if (senders.empty() && !counts_energy_) return;
    std::vector<double> at_stake = of_silence_;
    double multipliers = 0, energy = 0, air = 0, of_silent = 0;
    for (const Sender& sender : senders) {
        at_stake[sender.device] = 0;
        multipliers += multipliers_[sender.device];
        energy += sender.expense / per_scale_;
        air += sender.expense / per_scale_ * std::min(sender.air, 1.0);
    }
    for (const double each : at_stake) of_silent += counts_energy_ && each < infinity ? silent_stake * each : 0;
    typical_air_ = energy > 0 ? std::max(air / energy, least_air) : 1;
    per_scale_ = 1 / (least_scale + energy + of_silent + multipliers * typical_air_);
}

}  // namespace fran
