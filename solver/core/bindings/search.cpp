#include <nanobind/stl/array.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/map.h>

#include "beams/beam_optimiser.hpp"
#include "bindings/bindings.hpp"
#include "bounds/antenna_bound.hpp"
#include "bounds/power_bound.hpp"
#include "bounds/relaxations.hpp"
#include "goals/latency.hpp"

namespace fran {
namespace {

using namespace nb::literals;

// Each parameter's value and its other values, by its name.
using ParameterValues = std::map<std::string, std::array<double, 5>>;

const std::map<std::string, Tuned Parameters::*>& parameter_names() {
    static const std::map<std::string, Tuned Parameters::*> names{
        {"exploring_p", &Parameters::exploring_p},
        {"polishing_p", &Parameters::polishing_p},
        {"free_start_steps", &Parameters::free_start_steps},
        {"start_margin", &Parameters::start_margin},
        {"noisy_snr_db", &Parameters::noisy_snr_db},
        {"noise_stride_db", &Parameters::noise_stride_db},
        {"noisy_steps", &Parameters::noisy_steps},
        {"noisy_tolerance", &Parameters::noisy_tolerance},
        {"second_start_gap", &Parameters::second_start_gap},
        {"greedy_start_gap", &Parameters::greedy_start_gap},
        {"greedy_starts", &Parameters::greedy_starts},
        {"greedy_steps", &Parameters::greedy_steps},
        {"warm_start_steps", &Parameters::warm_start_steps},
        {"harmless_gap", &Parameters::harmless_gap},
        {"exploring_steps", &Parameters::exploring_steps},
        {"widest_gap", &Parameters::widest_gap},
        {"later_exploring_steps", &Parameters::later_exploring_steps},
        {"candidate_steps", &Parameters::candidate_steps},
        {"restart_steps", &Parameters::restart_steps},
        {"exploring_tolerance", &Parameters::exploring_tolerance},
        {"tolerated_part", &Parameters::tolerated_part},
        {"first_strength", &Parameters::first_strength},
        {"move_credit", &Parameters::move_credit},
        {"usual_optimism", &Parameters::usual_optimism},
        {"high_optimism", &Parameters::high_optimism},
        {"anneals", &Parameters::anneals},
        {"annealing_steps", &Parameters::annealing_steps},
        {"temperature", &Parameters::temperature},
        {"shortlist_margin", &Parameters::shortlist_margin},
        {"air_time_cost", &Parameters::air_time_cost},
        {"enumeration_steps", &Parameters::enumeration_steps},
        {"polishing_steps", &Parameters::polishing_steps},
        {"polishing_tolerance", &Parameters::polishing_tolerance},
        {"steps_per_update", &Parameters::steps_per_update},
        {"grant_moves", &Parameters::grant_moves},
        {"grant_first_p", &Parameters::grant_first_p},
        {"grant_last_p", &Parameters::grant_last_p},
        {"grant_first_temperature", &Parameters::grant_first_temperature},
        {"grant_last_temperature", &Parameters::grant_last_temperature},
        {"grant_descents", &Parameters::grant_descents},
        {"grant_reroutes", &Parameters::grant_reroutes},
    };
    return names;
}

ParameterValues default_parameters() {
    ParameterValues values;
    for (const Parameters defaults; const auto& [name, member] : parameter_names()) {
        const auto& [value, medium, large, cooperative, deadlines] = defaults.*member;
        values[name] = {value, medium, large, cooperative, deadlines};
    }
    return values;
}

Parameters parameters_from(const ParameterValues& values) {
    Parameters parameters;
    for (const auto& [name, numbers] : values) {
        require(parameter_names().contains(name), "there is no parameter with this name");
        for (const double number : numbers)
            require(number >= 0 && number <= 1e7 && numbers[0] > 0, "a parameter is out of range");
        parameters.*parameter_names().at(name) = {numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]};
    }
    return parameters;
}

// The search runs without the interpreter's lock, and takes it here for the caller's callback, or now and then so
// that Ctrl-C gets through.
class ShouldStop {
  public:
    explicit ShouldStop(std::function<nb::object()> callback, double interval_s = 0)
        : callback_(std::move(callback)), interval_s_(callback_ ? interval_s : signal_interval_s) {}

    bool operator()() {
        const double now_s = Stopper::steady_time();
        if (now_s < last_s_ + interval_s_) return false;
        last_s_ = now_s;
        const nb::gil_scoped_acquire acquired;
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
        const int truth = callback_ ? PyObject_IsTrue(callback_().ptr()) : 0;
        if (truth < 0) throw nb::python_error();
        return truth != 0;
    }

  private:
    static constexpr double signal_interval_s = 0.05;
    std::function<nb::object()> callback_;
    double interval_s_, last_s_ = Stopper::steady_time();
};

void make_stopper(Stopper* self, double limit_s, int finishing_steps, std::function<nb::object()> should_stop,
                  double ask_every_s, const Stopper::Clock& wall_time, const Stopper::Clock& processor_time) {
    new (self)
        Stopper(limit_s, finishing_steps, ShouldStop(std::move(should_stop), ask_every_s),
                wall_time ? wall_time : Stopper::steady_time, processor_time ? processor_time : Stopper::thread_time);
}

std::optional<std::string> interruption_of(const Stopper& stopper) {
    if (stopper.interruption() == Interruption::none) return std::nullopt;
    return stopper.interruption() == Interruption::time_limit ? "time_limit" : "cancelled";
}

// The bound at the least effort, which guides a search, and a tighter one to report.
struct Bounds {
    LowerBound first;
    double value;
};

void make_bounds(Bounds* self, const Problem& problem, int effort, double time_limit_s) {
    check_all_have_routes(problem);
    check_effort(effort);
    LowerBound first = lower_bound(problem);
    const double value = tightened_bound(problem, first, {effort, time_limit_s});
    new (self) Bounds{std::move(first), value};
}

double checked_relaxed_bound(const Problem& problem, int effort) {
    check_all_have_routes(problem);
    check_effort(effort);
    return relaxed_bound(problem);
}

// One of the bounds on its own, for tests and benchmarks.
void bind_bound(nb::module_& module, const char* name, double (*raise)(const Problem&, double, const BoundBudget&)) {
    const auto bound = [raise](const Problem& problem, int effort) {
        const double known = checked_relaxed_bound(problem, effort);
        return known > 0 ? raise(problem, known, {effort}) : known;
    };
    module.def(name, bound, "problem"_a, "effort"_a = 1, WithoutGil());
}

struct SearchResult {
    Solution solution;
    std::vector<double> history;
};

SearchResult solve(const Problem& problem, const Bounds& bounds, Stopper& stopper, std::uint64_t seed, int effort,
                   double straggler_slack, const std::function<void(double)>& on_improvement,
                   const ParameterValues& values) {
    check_all_have_routes(problem);
    check_effort(effort);
    check_slack(straggler_slack);
    const std::vector<Route>& routes = bounds.first.routes;
    require(routes.empty() || std::ssize(routes) == problem.size(), "the bound is for another problem");
    for (Index k = 0; k < std::ssize(routes); ++k) check_own_route(problem, k, routes[k]);

    SearchResult result;
    const auto report = [&](double objective) {
        if (!result.history.empty() && !(objective < result.history.back())) return;
        result.history.push_back(objective);
        if (on_improvement) on_improvement(objective);
    };
    const Parameters parameters = parameters_from(values);
    result.solution =
        minimise_latency(problem, bounds.first, straggler_slack, {&parameters, &stopper, seed, effort, report});
    return result;
}

Plan optimise_beams(const Problem& problem, const Plan& start, const std::vector<std::pair<int, Index>>& stages) {
    const Plan plan = checked_plan(problem, start);
    require(problem.size() > 0 && !stages.empty(), "there must be a device and a stage");
    require(problem.has_ideal_radio(), "the radio must be ideal");
    for (Index k = 0; k < problem.size(); ++k) {
        check_own_route(problem, k, plan.routes[k]);
        require(plan.routes[k].is_sent(), "every device must send");
    }
    Stopper stopper(infinity, 0, ShouldStop(nullptr));
    const Propagation propagation(problem);
    BeamOptimiser optimiser(problem, propagation, stopper);
    optimiser.start(plan.routes, plan.beams);
    Iterate best;
    for (const auto& [p, steps] : stages) {
        require(p >= 1, "p must be at least 1");
        if (Iterate reached = optimiser.descend(p, {steps}); best.routes.empty() || reached.objective < best.objective)
            best = std::move(reached);
    }
    return optimiser.plan_of(best);
}

}  // namespace

void bind_search(nb::module_& module) {
    nb::class_<Stopper>(module, "Stopper")
        .def("__init__", make_stopper, "limit_s"_a, "finishing_steps"_a = 0, "should_stop"_a = nb::none(),
             "ask_every_s"_a = 0.0, "wall_time"_a = nb::none(), "processor_time"_a = nb::none())
        .def("allows_more", &Stopper::allows_more)
        .def("elapsed_s", &Stopper::elapsed_s)
        .def_prop_ro("is_hurried", &Stopper::is_hurried)
        .def_prop_ro("interruption", interruption_of);
    nb::class_<Bounds>(module, "LowerBound")
        .def("__init__", make_bounds, "problem"_a, "effort"_a = 1, "time_limit_s"_a = infinity, WithoutGil())
        .def_ro("value", &Bounds::value);
    nb::class_<SearchResult>(module, "SearchResult")
        .def_prop_ro("plan", [](const SearchResult& self) -> const Plan& { return self.solution.plan; })
        .def_prop_ro("is_converged", [](const SearchResult& self) { return self.solution.is_converged; })
        .def_prop_ro("criticality", [](const SearchResult& self) { return self.solution.criticality; })
        .def_ro("history", &SearchResult::history);
    module.def("minimise_latency", solve, "problem"_a, "bound"_a, "stopper"_a, "seed"_a, "effort"_a,
               "straggler_slack"_a, "on_improvement"_a = nb::none(), "parameters"_a = nb::dict(), WithoutGil());
    module.def("optimise_beams", optimise_beams, "problem"_a, "start"_a, "stages"_a, WithoutGil());
    module.def("relaxed_bound", [](const Problem& problem) { return checked_relaxed_bound(problem, 1); }, "problem"_a);
    bind_bound(module, "route_bound", [](const Problem& problem, double known, const BoundBudget& budget) {
        return route_bound(problem, known, budget.effort).value;
    });
    bind_bound(module, "antenna_bound", antenna_bound);
    bind_bound(module, "power_bound", power_bound);
    module.def("default_parameters", default_parameters);
}

}  // namespace fran
