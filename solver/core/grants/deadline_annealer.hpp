// The anneal of the grants, for the least expenses with every sender in time.
#pragma once

#include "grants/cooling.hpp"
#include "grants/grant_annealer.hpp"
#include "grants/grant_descent.hpp"
#include "search/options.hpp"

namespace fran {

class DeadlineAnnealer {
  public:
    // The problem is by deadlines, and has only sent routes, none of them joint. It and the options must outlive this.
    DeadlineAnnealer(const Problem& problem, Expenses expenses, const SearchOptions& options);
    DeadlineAnnealer(const DeadlineAnnealer&) = delete;
    DeadlineAnnealer& operator=(const DeadlineAnnealer&) = delete;

    // Is shown the state after each round, with the progress, and says whether to go on. Some senders may be late.
    using Judge = std::function<bool(GrantState&, double progress)>;

    // A cooling of no length makes no moves, and only descends.
    void anneal(std::span<const Grant> start, Cooling cooling, const Judge& judge);

  private:
    // From an anneal's start to its end.
    struct Span {
        double first, last;

        double at(double progress) const { return geometric_between(first, last, progress); }
    };

    struct Settings {
        Span p, temperature;  // The second is times the number of devices.
        double descents;      // the chance that a round ends with one
        int closings;
    };

    static Settings settings_for(const Problem& problem, const Expenses& expenses);
    void anneal_round(double progress);
    void aim(double progress, double p_factor = 1);

    const Problem* problem_;
    const SearchOptions* options_;
    Expenses expenses_;
    Settings settings_;
    Random random_;
    GrantChoices choices_;
    GrantState state_;
    GrantAnnealer annealer_;
    GrantDescent descent_;
};

}  // namespace fran
