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

    void anneal(std::span<const Grant> start, Cooling cooling, const Judge& judge);

  private:
    void aim(Sharpness sharpness);
    void update_multipliers();

    const Problem* problem_;
    const SearchOptions* options_;
    Expenses expenses_;
    Random random_;
    GrantChoices choices_;
    GrantState state_;
    GrantAnnealer annealer_;
    GrantDescent descent_;
};

}  // namespace fran
