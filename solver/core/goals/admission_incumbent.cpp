#include "goals/admission_incumbent.hpp"

#include "goals/in_time.hpp"
#include "model/order.hpp"
#include "radio/alone.hpp"
#include "search/search.hpp"

namespace fran {

AdmissionIncumbent::AdmissionIncumbent(const Problem& problem, std::function<void(const Plan&)> on_better)
    : problem_(&problem), on_better_(std::move(on_better)),
      best_(selected(problem, Selection(problem.size())).lift(Plan())) {}

Solution AdmissionIncumbent::try_selection(const Selection& selection, const Plan* from, const SearchOptions& options) {
    const Subproblem part = selected(*problem_, selection);
    const Solution start{from != nullptr ? part.restrict(joined(*from, selection)) : Plan()};
    Solution found = search(part.problem(), lower_bound(part.problem()), options, from != nullptr ? &start : nullptr);
    found.plan = part.lift(std::move(found.plan));
    offer(found.plan);
    return found;
}

// Each newcomer takes its strongest link, quietly.
Plan AdmissionIncumbent::joined(Plan plan, const Selection& selection) const {
    constexpr double joining_snr = 100;
    for (Index k = 0; k < problem_->size(); ++k) {
        if (!selection[k] || plan.routes[k].is_sent()) continue;
        const Device& device = problem_->devices[k];
        const auto snr_of = [&](Route route) { return device.link_to(route.node)->channel->search_snr; };
        const Route route = plan.routes[k] = *std::ranges::max_element(device.routes, {}, snr_of);
        plan.beams[k] = best_beam_of(device, *device.link_to(route.node)->channel);
        for (Complex& entry : plan.beams[k]) entry *= std::sqrt(std::min(joining_snr / snr_of(route), 1.0));
        if (!plan.runs.empty()) plan.runs[k] = problem_->radio.whole_band();
    }
    return plan;
}

std::vector<double> AdmissionIncumbent::offer(const Plan& plan) {
    const Selection selection = senders_of(plan);
    const Subproblem senders = selected(*problem_, selection);
    const Outcome outcome = evaluate(senders.problem(), senders.restrict(plan));
    std::vector<double> air_times(problem_->size(), infinity);
    for (Index i = 0; const Index k : senders.places()) air_times[k] = outcome.devices[i++].radio_s;
    if (!is_in_time(senders.problem(), outcome)) {
        const Selection fit = tasks_that_fit(*problem_, plan.routes, air_times);
        if (fit != selection && is_more(value_of(*problem_, fit))) offer(keeping(plan, fit));
    } else if (is_more(senders.problem().value())) {
        best_ = plan;
        best_value_ = senders.problem().value();
        on_better_(best_);
    }
    return air_times;
}

void AdmissionIncumbent::offer_halves(Plan plan, int times) {
    Selection kept = senders_of(plan);
    std::vector<double> air_times;
    for (int done = 0; done < times && is_more(value_of(*problem_, kept) / 2); ++done) {
        if (done == 0) air_times = offer(plan);
        const std::vector<Index> order = greatest_first(problem_->size(), [&](Index k) {
            const Device& device = problem_->devices[k];
            return kept[k] ? device.cost.of(air_times[k]) / device.value : -1;
        });
        for (const Index k : std::span(order).first((std::ranges::count(kept, true) + 1) / 2)) kept[k] = false;
        plan = keeping(std::move(plan), kept);
        air_times = offer(plan);
    }
}

}  // namespace fran
