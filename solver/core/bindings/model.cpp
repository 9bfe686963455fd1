#include <nanobind/stl/string_view.h>

#include "bindings/bindings.hpp"
#include "linalg/kernels.hpp"

namespace fran {
namespace {

using namespace nb::literals;

Index index_of(std::optional<Index> node) {
    require(node.value_or(0) >= 0, "a node's index must not be negative");
    return node.value_or(none);
}

void bind_radio_inputs(nb::module_& module) {
    nb::enum_<Precoding>(module, "Precoding")
        .value("ANY", Precoding::any)
        .value("NR_NON_COHERENT", Precoding::non_coherent)
        .value("NR_PARTIALLY_COHERENT", Precoding::partially_coherent)
        .value("NR_FULLY_COHERENT", Precoding::fully_coherent);
    nb::enum_<McsTable>(module, "McsTable")
        .value("ABSENT", McsTable::absent)
        .value("QAM64", McsTable::qam64)
        .value("QAM256", McsTable::qam256);
    nb::class_<RadioInput>(module, "Radio")
        .def(nb::init<double, Index, bool, double, double, double, McsTable, double, double>(), "bandwidth_hz"_a,
             "subbands"_a, "is_contiguous"_a, "uplink_share"_a, "snr_gap_db"_a, "most_bit_per_s_per_hz"_a,
             "mcs_table"_a, "distortion"_a, "access_delay_s"_a);
    nb::class_<Run>(module, "Run")
        .def(nb::init<Index, Index>(), "first"_a, "count"_a)
        .def_ro("first", &Run::first)
        .def_ro("count", &Run::count);
    module.attr("LEAST_CODEBOOK_POWER_W") = least_codebook_power_w;
}

void bind_inputs(nb::module_& module) {
    nb::enum_<RouteKind>(module, "RouteKind")
        .value("FOG", RouteKind::fog)
        .value("FORWARDED", RouteKind::forwarded)
        .value("JOINT", RouteKind::joint)
        .value("LOCAL", RouteKind::local);
    nb::class_<Route>(module, "Route")
        .def(
            "__init__",
            [](Route* self, RouteKind kind, std::optional<Index> node) { new (self) Route{kind, index_of(node)}; },
            "kind"_a, "node"_a = nb::none())
        .def_ro("kind", &Route::kind)
        .def_prop_ro("node", [](Route route) { return unless_none(route.node); })
        .def_prop_ro("serving_node", [](Route route) { return unless_none(route.serving_node()); })
        .def_prop_ro("is_in_cloud", &Route::is_in_cloud);
    nb::class_<NodeInput>(module, "Node")
        .def(nb::init<Index, double, double, double>(), "antennas"_a, "noise_power_w"_a, "flop_per_s"_a,
             "fronthaul_bit_per_s"_a);
    nb::class_<WarmStart>(module, "WarmStart")
        .def(
            "__init__",
            [](WarmStart* self, bool was_in_cloud, std::optional<Index> node, Beam beam, Run run) {
                new (self) WarmStart{was_in_cloud, index_of(node), std::move(beam), run};
            },
            "was_in_cloud"_a, "node"_a.none(), "beam"_a, "run"_a);
    nb::class_<DeviceInput>(module, "Device")
        .def(nb::init<Index, double, double, double, double, double, std::vector<RouteKind>,
                      std::optional<std::vector<Index>>, std::optional<WarmStart>, Precoding, double, double, double,
                      double, double, double, double>(),
             "antennas"_a, "max_power_w"_a, "bits"_a, "flop"_a, "weight"_a, "local_flop_per_s"_a, "allowed_kinds"_a,
             "allowed_nodes"_a.none(), "warm_start"_a.none(), "precoding"_a, "deadline_s"_a, "value"_a,
             "return_delay_s"_a, "amplifier_efficiency"_a, "circuit_power_w"_a, "local_joule_per_flop"_a,
             "energy_weight"_a);
}

void bind_plan(nb::module_& module) {
    nb::class_<Shares>(module, "Shares")
        .def(nb::init<double, double>(), "flop_per_s"_a, "fronthaul_bit_per_s"_a)
        .def_ro("flop_per_s", &Shares::flop_per_s)
        .def_ro("fronthaul_bit_per_s", &Shares::fronthaul_bit_per_s);
    nb::class_<Plan>(module, "Plan")
        .def(nb::init<std::vector<Route>, std::vector<Beam>, std::vector<Matrix>, std::vector<Shares>, std::vector<Run>,
                      std::vector<Index>>(),
             "routes"_a, "beams"_a, "compression"_a = nb::tuple(), "shares"_a = nb::tuple(), "runs"_a = nb::tuple(),
             "mcs"_a = nb::tuple())
        .def_ro("routes", &Plan::routes, nb::rv_policy::copy)
        .def_ro("beams", &Plan::beams)
        .def_ro("runs", &Plan::runs, nb::rv_policy::copy)
        .def_ro("compression", &Plan::compression);
}

}  // namespace

void bind_model(nb::module_& module) {
    bind_radio_inputs(module);
    bind_inputs(module);
    bind_plan(module);
    module.def("vector_paths", vector_paths);
    module.def("vector_path", vector_path);
    module.def("use_vector_path", use_vector_path, "name"_a);
}

}  // namespace fran

NB_MODULE(_core, module) {
    nanobind::set_leak_warnings(false);  // A caller may well hold a problem until the interpreter exits.
    fran::bind_model(module);
    fran::bind_problem(module);
    fran::bind_evaluation(module);
    fran::bind_search(module);
    fran::bind_goals(module);
}
