// Searches for selections of devices, and keeps the plan with the most value in time.
//
// Plans here are for the whole problem. A device that is turned away has the local route in them.
#pragma once

#include "model/selection.hpp"
#include "search/options.hpp"

namespace fran {

class AdmissionIncumbent {
  public:
    // The problem must outlive this. Each plan with more value than the last goes to `on_better`.
    AdmissionIncumbent(const Problem& problem, std::function<void(const Plan&)> on_better);

    // The search for these devices, from a plan for any others or else from their warm starts. Its plan is offered.
    Solution try_selection(const Selection& selection, const Plan* from, const SearchOptions& options);

    // Only the evaluator's word counts. Of a plan that is late, the tasks that fit are offered in turn.
    // Returns the air times [K].
    std::vector<double> offer(const Plan& plan);

    // Where all are late on the air, no task fits until some fall silent. So this offers the plan again and again, each
    // time with only the half of its senders that are the quickest for their value.
    void offer_halves(Plan plan, int times);

    const Plan& best() const { return best_; }
    double best_value() const { return best_value_; }
    bool is_more(double value) const { return value > best_value_ * (1 + value_rounding); }

  private:
    Plan joined(Plan plan, const Selection& selection) const;

    const Problem* problem_;
    std::function<void(const Plan&)> on_better_;
    Plan best_;
    double best_value_ = 0;
};

}  // namespace fran
