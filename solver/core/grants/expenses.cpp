#include "grants/expenses.hpp"

#include <algorithm>

namespace fran {
namespace {

// An update takes a part of the lateness, counted up to a limit.
constexpr double multiplier_rate = 0.5;
constexpr double most_counted_lateness = 1.5;
// No multiplier falls under these parts of its device's expense and of the mean one, so that it can rise in time.
constexpr double least_of_own = 1e-3, least_of_all = 1e-6;
constexpr double least_scale = 1e-200;

}  // namespace

Expenses::Expenses(const Problem& problem, std::vector<double> of_silence, bool counts_energy)
    : problem_(&problem), of_silence_(std::move(of_silence)), multipliers_(problem.size()),
      counts_energy_(counts_energy) {}

// A percent more time gains about a percent: of the energy, or of the value that is on the margin.
void Expenses::guess_multipliers(std::span<const Sender> senders) {
    std::vector<double> stakes;
    std::ranges::copy_if(of_silence_, std::back_inserter(stakes), [](double each) { return each < infinity; });
    if (counts_energy_)
        for (const Sender& sender : senders) stakes.push_back(sender.expense / per_scale_);
    std::ranges::stable_sort(stakes);
    std::ranges::fill(multipliers_, std::max(1 * stakes[stakes.size() / 2], least_scale));
    for (const Sender& sender : senders) multipliers_[sender.device] += 0.3 * sender.expense / per_scale_;
    rescale(senders);
}

void Expenses::update_multipliers(std::span<const Sender> senders) {
    const double least = least_of_all / (per_scale_ * static_cast<double>(problem_->size()));
    for (const auto& [k, expense, lateness] : senders) {
        const double factor =
            std::exp(multiplier_rate * std::clamp(lateness, -most_counted_lateness, most_counted_lateness));
        multipliers_[k] = std::clamp(multipliers_[k] * factor, least + least_of_own * expense / per_scale_, 1e200);
    }
    rescale(senders);
}

void Expenses::rescale(std::span<const Sender> senders) {
    if (senders.empty()) return;
    double scale = least_scale;
    for (const Sender& sender : senders) scale += multipliers_[sender.device] + sender.expense / per_scale_;
    per_scale_ = 1 / scale;
}

}  // namespace fran
