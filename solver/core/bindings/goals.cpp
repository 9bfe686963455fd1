#include <nanobind/stl/function.h>

#include "bindings/bindings.hpp"
#include "bounds/energy_bound.hpp"
#include "goals/deadlines.hpp"
#include "goals/in_time.hpp"

namespace fran {
namespace {

using namespace nb::literals;

void check_for_deadlines(const Problem& problem, bool saves_energy) {
    check_all_have_routes(problem);
    check_all_have_deadlines(problem);
    require(!saves_energy || !problem.has_route(RouteKind::joint), "the cooperative scheme can't save energy");
}

DeadlineResult checked_meet_deadlines(const Problem& problem, bool saves_energy, Stopper& stopper, std::uint64_t seed,
                                      int effort, double straggler_slack,
                                      std::function<void(Standing)> on_improvement) {
    check_for_deadlines(problem, saves_energy);
    check_effort(effort);
    check_slack(straggler_slack);
    const Parameters parameters;
    return meet_deadlines(problem, {saves_energy, straggler_slack, std::move(on_improvement)},
                          {&parameters, &stopper, seed, effort});
}

}  // namespace

void bind_goals(nb::module_& module) {
    nb::class_<Standing>(module, "Standing")
        .def_ro("objective", &Standing::objective)
        .def_ro("value", &Standing::value)
        .def_ro("weighted_energy_j", &Standing::weighted_energy_j);
    nb::class_<DeadlineResult>(module, "DeadlineResult")
        .def_ro("served", &DeadlineResult::served)
        .def_prop_ro("plan", [](const DeadlineResult& self) -> const Plan& { return self.solution.plan; })
        .def_prop_ro("bottleneck", [](const DeadlineResult& self) { return self.solution.bottleneck; })
        .def_prop_ro("is_converged", [](const DeadlineResult& self) { return self.solution.is_converged; })
        .def_ro("late_alone", &DeadlineResult::late_alone)
        .def_ro("value_gap", &DeadlineResult::value_gap)
        .def_ro("value_per_percent", &DeadlineResult::value_per_percent, nb::rv_policy::copy);
    module.def("meet_deadlines", checked_meet_deadlines, "problem"_a, "saves_energy"_a, "stopper"_a, "seed"_a,
               "effort"_a, "straggler_slack"_a, "on_improvement"_a, WithoutGil());
    module.def(
        "energy_bound",
        [](const Problem& problem) {
            check_for_deadlines(problem, true);
            return energy_bound(problem);
        },
        "problem"_a, WithoutGil());
    module.def(
        "with_shares_in_time",
        [](const Problem& problem, const Plan& plan) {
            return with_shares_in_time(problem, checked_plan(problem, plan)).plan;
        },
        "problem"_a, "plan"_a, WithoutGil());
}

}  // namespace fran
