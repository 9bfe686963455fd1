// Which devices compute their own tasks.
#pragma once

#include "model/subproblem.hpp"
#include "search/search.hpp"

namespace fran {

// The devices that could gain by sending. For the others, their own processor is the quickest route even with the
// network to themselves.
Subproblem possible_senders(const Problem& problem);

// The search, on those devices that are best not left to their own processors. The problem's bound may be known.
//
// A device that falls silent harms nobody. So at the least objective T, every device that costs no more than T on its
// own processor can just as well use it. What is left to find is a *limit* on that cost: raising it slows the slowest
// of those who stay, and speeds up those who send. Bisection finds where the two cross.
Solution choose_senders(const Problem& problem, const SearchOptions& options, const LowerBound* bound = nullptr);

// The devices that send in this plan, without their local routes.
Subproblem senders_in(const Problem& problem, const Plan& plan);

}  // namespace fran
