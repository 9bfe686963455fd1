// The one way to solve a part of a problem and map the result back.
#pragma once

#include <functional>

#include "model/plan.hpp"

namespace fran {

// A problem with fewer routes. A device that keeps none is left out: it is silent, and so harms nobody.
class Subproblem {
  public:
    using Filter = std::function<bool(Index device, Route route)>;

    // The whole must outlive this.
    Subproblem(const Problem& whole, const Filter& is_kept);

    const Problem& problem() const { return part_; }
    // Each of its devices' places in the whole.
    const std::vector<Index>& places() const { return places_; }
    const std::vector<Index>& left_out() const { return left_out_; }
    bool is_whole() const { return is_whole_; }
    // The largest cost of the devices left out, on their own processors.
    double local_cost() const;

    // The part of a solution for the whole. Its objective stays that of the whole.
    Solution restrict(Solution whole) const;
    Plan restrict(Plan whole) const;
    // A solution for the whole, in which the devices left out compute their own tasks.
    Solution lift(Solution part) const;
    Plan lift(Plan part) const;

  private:
    const Problem* whole_;
    Problem part_;
    std::vector<Index> places_, left_out_;
    bool is_whole_ = true;
};

}  // namespace fran
