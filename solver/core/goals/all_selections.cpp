#include "goals/all_selections.hpp"

#include <map>

#include "bounds/lower_bound.hpp"
#include "goals/in_time.hpp"

namespace fran {
namespace {

// So many selections, whose objectives are under this, get a search with so many times the effort.
struct Retry {
    int selections;
    double objective;
    int effort;
};

// A later pass on the ideal radio is far cheaper than one on a real radio.
std::array<Retry, 2> retries_for(const Problem& problem) {
    return {{{8, 1.4, 1}, {3, 1.25, problem.has_ideal_radio() ? 64 : 16}}};
}

class AllSelections {
  public:
    AllSelections(const Problem& problem, std::span<const Index> order, double bound, const SearchOptions& brief_search,
                  AdmissionIncumbent& incumbent)
        : problem_(&problem), order_(order), bound_(bound), brief_(&brief_search), incumbent_(&incumbent) {}

    // Depth first, from a selection that is in time with this plan.
    void branch(Index depth, Selection chosen, const Plan& plan) {
        Selection most = chosen;
        for (const Index k : order_.subspan(depth)) most[k] = true;
        if (depth == problem_->size() || !could_gain(most) || is_done()) return;
        chosen[order_[depth]] = true;
        if (const std::optional<Plan> found = plan_in_time(chosen, plan)) branch(depth + 1, chosen, *found);
        chosen[order_[depth]] = false;
        branch(depth + 1, chosen, plan);
    }

    // The nearest miss first. One that was never tried, because a part of it missed, gets the brief search first.
    void try_again(Retry retry, SearchOptions options) {
        options.effort *= retry.effort;
        std::vector<Selection> open = all_selections(problem_->size());
        while (retry.selections > 0 && !is_done()) {
            std::erase_if(
                open, [&](const Selection& each) { return !could_gain(each) || objective_of(each) > retry.objective; });
            if (open.empty()) return;
            const auto nearest =
                std::ranges::min_element(open, {}, [&](const Selection& each) { return objective_of(each); });
            if (!objectives_.contains(*nearest)) {
                try_briefly(*nearest, incumbent_->best());
                continue;
            }
            objectives_[*nearest] =
                std::min(objectives_[*nearest], incumbent_->try_selection(*nearest, nullptr, options).objective);
            open.erase(nearest);
            --retry.selections;
        }
    }

  private:
    bool could_gain(const Selection& selection) const { return incumbent_->is_more(value_of(*problem_, selection)); }
    bool is_done() const { return !incumbent_->is_more(bound_) || !brief_->stopper->allows_more(); }

    // If it was never tried, the largest of any part of it.
    double objective_of(const Selection& selection) const {
        if (const auto found = objectives_.find(selection); found != objectives_.end()) return found->second;
        double largest = 0;
        for (const auto& [part, objective] : objectives_)
            if (objective > largest && includes(selection, part)) largest = objective;
        return largest;
    }

    std::optional<Plan> plan_in_time(const Selection& selection, const Plan& from) {
        if (includes(senders_of(incumbent_->best()), selection)) return keeping(incumbent_->best(), selection);
        return objective_of(selection) > in_time ? std::nullopt : try_briefly(selection, from);
    }

    std::optional<Plan> try_briefly(const Selection& selection, const Plan& from) {
        double& objective = objectives_[selection] = infinity;
        if (is_out_of_reach(selected(*problem_, selection).problem(), 1)) return std::nullopt;
        Solution found = incumbent_->try_selection(selection, &from, *brief_);
        objective = found.objective;
        return objective <= in_time ? std::optional(std::move(found.plan)) : std::nullopt;
    }

    const Problem* problem_;
    std::span<const Index> order_;
    double bound_;
    const SearchOptions* brief_;
    AdmissionIncumbent* incumbent_;
    std::map<Selection, double> objectives_;  // the least found, or infinity where the bound rules it out
};

}  // namespace

void try_all_selections(const Problem& problem, std::span<const Index> order, double bound,
                        const SearchOptions& brief_search, const SearchOptions& whole_search,
                        AdmissionIncumbent& incumbent) {
    AllSelections search(problem, order, bound, brief_search, incumbent);
    const Selection nobody(problem.size());
    search.branch(0, nobody, keeping(incumbent.best(), nobody));
    for (const Retry retry : retries_for(problem)) search.try_again(retry, whole_search);
}

}  // namespace fran
