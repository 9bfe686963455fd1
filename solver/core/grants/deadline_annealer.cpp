#include "grants/deadline_annealer.hpp"

namespace fran {
namespace {

constexpr Index first_steps = 16, round_steps = 6, closing_steps = 16;
// Free beams turn only in a descent, so they get so many times as many.
constexpr double free_beam_factor = 5;
// An anneal closes with so many descents, each with an update of the multipliers, at a multiple of its last p. Between
// the steps of an MCS table they gain little.
constexpr int closings_with_table = 2, closings_for_value = 4, closings_for_energy = 12;
constexpr double closing_p = 3;
// Energy follows the air times. So p is raised in step where they are a smaller part of the deadlines than this.
constexpr double usual_air = 0.25;

}  // namespace

DeadlineAnnealer::Settings DeadlineAnnealer::settings_for(const Problem& problem, const Expenses& expenses) {
    const bool has_table = problem.rate_law.has_table();
    if (!expenses.counts_energy())
        return {{3, 35}, {0.13, 0.014}, 0.2, has_table ? closings_with_table : closings_for_value};
    const int closings = has_table ? closings_with_table : closings_for_energy;
    // On the whole band only routes move, and one of those can multiply the energy.
    return problem.radio.has_choice_of_runs() ? Settings{{2.5, 30}, {0.7, 0.009}, 0.15, closings}
                                              : Settings{{8, 30}, {1, 0.03}, 0.15, closings};
}

DeadlineAnnealer::DeadlineAnnealer(const Problem& problem, Expenses expenses, const SearchOptions& options)
    : problem_(&problem), options_(&options), expenses_(std::move(expenses)),
      settings_(settings_for(problem, expenses_)), random_(options.seed), choices_(problem),
      state_(problem, *options.stopper, &expenses_), annealer_(state_, choices_, random_), descent_(state_) {
    for (Index k = 0; k < problem.size(); ++k)
        state_.objective().expect_lowest_mcs(k, problem.devices[k].may_reach_lowest_mcs());
}

void DeadlineAnnealer::aim(double progress, double p_factor) {
    constexpr Span shortfall_price{0.1, 1};  // times the number of devices
    const double late_progress = std::pow(progress, 4);
    const double p = p_factor * settings_.p.at(progress) * std::max(usual_air / expenses_.typical_air(), 1.0);
    state_.objective().set_shortfall_price(shortfall_price.at(late_progress) / static_cast<double>(problem_->size()));
    state_.update_limits();
    state_.aim_at_deadlines({p, late_progress});
}

void DeadlineAnnealer::anneal(std::span<const Grant> start, Cooling cooling, const Judge& judge) {
    const auto goes_on_after = [&](double progress) {
        expenses_.update_multipliers(state_.objective().senders());
        return judge(state_, progress) && options_->stopper->allows_more();
    };
    state_.uplink().assign(start);
    aim(cooling.from);
    expenses_.guess_multipliers(state_.objective().senders());
    aim(cooling.from);
    descent_.descend(first_steps);

    const Index last = last_round(*problem_, *options_->parameters, cooling.length);
    for (Index round = 0; round <= last && cooling.length > 0; ++round) {
        const double progress = cooling.progress(round, last);
        anneal_round(progress);
        if (!goes_on_after(progress)) return;
    }
    for (int done = 0; done < settings_.closings; ++done) {
        aim(1, closing_p);
        descent_.descend(closing_steps);
        if (!goes_on_after(1)) return;
    }
}

void DeadlineAnnealer::anneal_round(double progress) {
    aim(progress);
    annealer_.anneal(moves_per_round * problem_->size(),
                     settings_.temperature.at(progress) / static_cast<double>(problem_->size()));
    if (random_.uniform() >= settings_.descents * (descent_.has_free_beams() ? free_beam_factor : 1)) return;
    aim(progress);
    descent_.descend(round_steps);
}

}  // namespace fran
