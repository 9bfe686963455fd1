#include "bindings/bindings.hpp"
#include "evaluate/bottleneck.hpp"
#include "evaluate/compression.hpp"

namespace fran {
namespace {

using namespace nb::literals;

void bind_outcomes(nb::module_& module) {
    nb::class_<DeviceOutcome>(module, "DeviceOutcome")
        .def_ro("sinr", &DeviceOutcome::sinr)
        .def_ro("rate_bit_per_s", &DeviceOutcome::rate_bit_per_s)
        .def_prop_ro("mcs", [](const DeviceOutcome& self) { return unless_none(self.mcs); })
        .def_ro("mcs_fits", &DeviceOutcome::mcs_fits)
        .def_ro("shares", &DeviceOutcome::shares)
        .def_ro("radio_s", &DeviceOutcome::radio_s)
        .def_ro("fronthaul_s", &DeviceOutcome::fronthaul_s)
        .def_ro("delay_s", &DeviceOutcome::delay_s)
        .def_ro("compute_s", &DeviceOutcome::compute_s)
        .def_prop_ro("total_s", &DeviceOutcome::total_s)
        .def_ro("cost", &DeviceOutcome::cost)
        .def_ro("energy_j", &DeviceOutcome::energy_j);
    nb::class_<NodeOutcome>(module, "NodeOutcome")
        .def_ro("flop_per_s", &NodeOutcome::flop_per_s)
        .def_ro("fronthaul_bit_per_s", &NodeOutcome::fronthaul_bit_per_s);
    nb::class_<Outcome>(module, "Outcome")
        .def_ro("devices", &Outcome::devices, nb::rv_policy::copy)
        .def_ro("nodes", &Outcome::nodes, nb::rv_policy::copy)
        .def_ro("objective", &Outcome::objective)
        .def_ro("weighted_energy_j", &Outcome::weighted_energy_j);
    nb::class_<ByResource>(module, "ByResource")
        .def_ro("node_compute", &ByResource::node_compute)
        .def_ro("fronthaul", &ByResource::fronthaul)
        .def_ro("cloud_compute", &ByResource::cloud_compute)
        .def_ro("bandwidth", &ByResource::bandwidth);
    nb::class_<Bottleneck>(module, "Bottleneck")
        .def_ro("devices", &Bottleneck::devices)
        .def_ro("elasticities", &Bottleneck::elasticities);
}

std::vector<Heard> checked_heard(const Problem& problem, std::span<const Beam> beams) {
    check_beams(problem, beams);
    return heard_by_nodes(problem, beams);
}

Lmmse checked_lmmse(const Matrix& signals, std::span<const Index> wanted) {
    for (const Index row : wanted) require(row >= 0 && row < signals.rows(), "there is no signal with this index");
    return Lmmse(signals);
}

Bottleneck checked_bottleneck(const Problem& problem, const Plan& plan, std::vector<double> criticality,
                              const Outcome& outcome) {
    require(std::ssize(criticality) == problem.size() && std::ssize(outcome.devices) == problem.size(),
            "there must be a criticality and an outcome for each device");
    const Plan checked = checked_plan(problem, plan);
    for (Index k = 0; k < problem.size(); ++k) check_own_route(problem, k, checked.routes[k]);
    return find_bottleneck(problem, checked, std::move(criticality), outcome);
}

// What the paper's algorithms need of the radio model.
void bind_radio(nb::module_& module) {
    module.def(
        "lmmse_sinr",
        [](const Matrix& signals, const std::vector<Index>& wanted) {
            return checked_lmmse(signals, wanted).sinr(wanted);
        },
        "signals"_a, "wanted"_a);
    module.def(
        "lmmse_receivers",
        [](const Matrix& signals, const std::vector<Index>& wanted) {
            auto [receivers, responses] = checked_lmmse(signals, wanted).receive(wanted);
            return std::pair(std::move(receivers), std::move(responses));
        },
        "signals"_a, "wanted"_a);
    module.def(
        "whitened_compression", [](const Matrix& matrix) { return adjoint_of(whiten_compression(matrix).signals); },
        "compression"_a);
    module.def(
        "fronthaul_load",
        [](const Matrix& compression, const Matrix& signals) {
            require(compression.columns() == signals.columns(), "the compression and the signals differ in width");
            return fronthaul_load(compression, signals);
        },
        "compression"_a, "signals"_a);
    module.def(
        "fill_fronthaul",
        [](const Problem& problem, const std::vector<Beam>& beams, std::vector<Matrix> shapes) {
            return fill_fronthaul(problem, checked_heard(problem, beams),
                                  checked_compression(problem, std::move(shapes)));
        },
        "problem"_a, "beams"_a, "shapes"_a, WithoutGil());
}

}  // namespace

void bind_evaluation(nb::module_& module) {
    bind_outcomes(module);
    bind_radio(module);
    module.def("find_bottleneck", checked_bottleneck, "problem"_a, "plan"_a, "criticality"_a, "outcome"_a);
    module.def(
        "evaluate",
        [](const Problem& problem, const Plan& plan) {
            const WithoutGilIfLarge released(problem.devices.size());
            return evaluate(problem, checked_plan(problem, plan));
        },
        "problem"_a, "plan"_a);
}

}  // namespace fran
