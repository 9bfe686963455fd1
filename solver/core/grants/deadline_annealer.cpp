#include "grants/deadline_annealer.hpp"

namespace fran {
namespace {

constexpr double first_deadline_p = 3;
constexpr double last_deadline_p = 35;
constexpr double closing_p = 100;

}  // namespace

DeadlineAnnealer::DeadlineAnnealer(const Problem& problem, Expenses expenses, const SearchOptions& options)
    : problem_(&problem), options_(&options), expenses_(std::move(expenses)), random_(options.seed), choices_(problem),
      state_(problem, *options.stopper, &expenses_), annealer_(state_, choices_, random_), descent_(state_) {
    for (Index k = 0; k < problem.size(); ++k)
        state_.objective().expect_lowest_mcs(k, problem.devices[k].may_reach_lowest_mcs());
    state_.objective().set_shortfall_price(expenses_.counts_energy() ? 1 : 2 / static_cast<double>(problem.size()));
}

void DeadlineAnnealer::aim(Sharpness sharpness) {
    state_.update_limits();
    state_.aim_at_deadlines(sharpness);
}

void DeadlineAnnealer::update_multipliers() { expenses_.update_multipliers(state_.objective().senders()); }

void DeadlineAnnealer::anneal(std::span<const Grant> start, Cooling cooling, const Judge& judge) {
    const auto sharpness_at = [](double progress) {
        return Sharpness{geometric_between(first_deadline_p, last_deadline_p, progress), 1 * std::pow(progress, 4)};
    };
    const Parameters& parameters = *options_->parameters;
    state_.uplink().assign(start);
    aim(sharpness_at(cooling.from));
    expenses_.guess_multipliers(state_.objective().senders());
    aim(sharpness_at(cooling.from));
    descent_.descend(12);

    const double descents = 0.22 * (descent_.has_free_beams() ? 2 : 1);
    const Index last = last_round(*problem_, parameters, cooling.length);
    for (Index round = 0; round <= last; ++round) {
        if (!options_->stopper->allows_more()) return;
        const double progress = cooling.progress(round, last);
        aim(sharpness_at(progress));
        annealer_.anneal(moves_per_round * problem_->size(), 1 * temperature_at(*problem_, parameters, progress));
        if (random_.uniform() < descents) {
            aim(sharpness_at(progress));
            descent_.descend(6);
        }
        update_multipliers();
        if (!judge(state_, progress)) return;
    }
    for (int done = 0; done < 4; ++done) {
        aim({closing_p, 1});
        descent_.descend(12);
        update_multipliers();
        if (!judge(state_, 1) || !options_->stopper->allows_more()) return;
    }
}

}  // namespace fran
