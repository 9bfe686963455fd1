#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>

#include "bindings/bindings.hpp"
#include "bounds/relaxations.hpp"
#include "evaluate/evaluate.hpp"
#include "linalg/kernels.hpp"
#include "model/subproblem.hpp"

namespace fran {
namespace {

using namespace nb::literals;

// A device, a node, and the rows of the real and the imaginary part.
using LinkTuple = std::tuple<Index, Index, nb::list, nb::list>;

Index index_of(std::optional<Index> node) {
    require(node.value_or(0) >= 0, "a node's index must not be negative");
    return node.value_or(none);
}

std::optional<Index> unless_none(Index node) { return node == none ? std::nullopt : std::optional(node); }

// Straight from the caller's lists, which hold most of a snapshot's numbers. No Python code runs meanwhile.
Matrix read_matrix(const nb::list& real, const nb::list& imaginary) {
    const auto is_row = [](nb::handle row, std::size_t size) {
        return nb::isinstance<nb::list>(row) && nb::len(row) == size;
    };
    const std::size_t columns = !real.empty() && nb::isinstance<nb::list>(real[0]) ? nb::len(nb::handle(real[0])) : 0;
    require(real.size() == imaginary.size(), "a link's real and imaginary parts differ in shape");
    for (const nb::list& rows : {real, imaginary})
        for (const nb::handle row : rows) require(is_row(row, columns), "a link's rows must be lists of one length");

    Matrix matrix(static_cast<Index>(real.size()), static_cast<Index>(columns));
    const auto number = [](const nb::list& rows, Index i, Index j) {
        PyObject* entry = PyList_GetItem(PyList_GetItem(rows.ptr(), i), j);
        require(PyFloat_Check(entry) || PyLong_CheckExact(entry), "a link's entries must be numbers");
        const double value = PyFloat_AsDouble(entry);
        if (value == -1 && PyErr_Occurred() != nullptr) throw nb::python_error();
        return value;
    };
    for (Index i = 0; i < matrix.rows(); ++i)
        for (Index j = 0; j < matrix.columns(); ++j) matrix(i, j) = {number(real, i, j), number(imaginary, i, j)};
    return matrix;
}

void read_problem(Problem* self, double bandwidth_hz, double cloud_flop_per_s, double cloud_delay_s,
                  const std::vector<NodeInput>& nodes, const std::vector<DeviceInput>& devices,
                  const std::vector<LinkTuple>& links) {
    std::vector<LinkInput> inputs;
    inputs.reserve(links.size());
    for (const auto& [device, node, real, imaginary] : links)
        inputs.push_back({device, node, read_matrix(real, imaginary)});
    const nb::gil_scoped_release released;
    new (self)
        Problem(make_problem(bandwidth_hz, {cloud_flop_per_s, cloud_delay_s}, nodes, devices, std::move(inputs)));
}

const Device& device_of(const Problem& problem, Index device) {
    check_device(problem, device);
    return problem.devices[device];
}

const Channel& channel_of(const Problem& problem, Index device, Index node) {
    const Link* link = device_of(problem, device).link_to(node);
    require(link != nullptr, "there is no such link");
    return *link->channel;
}

DeviceAlone alone_on(const Problem& problem, Index device, Route route) {
    check_own_route(problem, device, route);
    return {problem, problem.devices[device]};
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
            [](WarmStart* self, bool was_in_cloud, std::optional<Index> node, Beam beam) {
                new (self) WarmStart{was_in_cloud, index_of(node), std::move(beam)};
            },
            "was_in_cloud"_a, "node"_a.none(), "beam"_a);
    nb::class_<DeviceInput>(module, "Device")
        .def(nb::init<Index, double, double, double, double, double, std::vector<RouteKind>,
                      std::optional<std::vector<Index>>, std::optional<WarmStart>>(),
             "antennas"_a, "max_power_w"_a, "bits"_a, "flop"_a, "weight"_a, "local_flop_per_s"_a, "allowed_kinds"_a,
             "allowed_nodes"_a.none(), "warm_start"_a.none());
}

void bind_problem(nb::module_& module) {
    nb::class_<Problem>(module, "Problem")
        .def("__init__", read_problem, "bandwidth_hz"_a, "cloud_flop_per_s"_a, "cloud_delay_s"_a, "nodes"_a,
             "devices"_a, "links"_a)
        .def(
            "routes", [](const Problem& self, Index k) { return device_of(self, k).routes; }, "device"_a)
        .def("devices_without_route",
             [](const Problem& self) {
                 std::vector<Index> devices;
                 for (Index k = 0; k < self.size(); ++k)
                     if (self.devices[k].routes.empty()) devices.push_back(k);
                 return devices;
             })
        .def(
            "restricted_to",
            [](const Problem& self, const std::vector<std::vector<Route>>& routes) {
                require(std::ssize(routes) == self.size(), "there must be a list of routes for each device");
                return Subproblem(self, [&](Index k, Route route) { return std::ranges::count(routes[k], route) > 0; })
                    .problem();
            },
            "routes"_a)
        .def(
            "best_snrs",
            [](const Problem& self, Index k) {
                nb::dict snrs;
                for (const Link& link : device_of(self, k).links) snrs[nb::int_(link.node)] = link.channel->best_snr;
                return snrs;
            },
            "device"_a)
        .def(
            "best_beam", [](const Problem& self, Index k, Index node) { return channel_of(self, k, node).best_beam; },
            "device"_a, "node"_a)
        .def(
            "gain", [](const Problem& self, Index k, Index node) { return channel_of(self, k, node).gain; }, "device"_a,
            "node"_a)
        .def(
            "has_capacity",
            [](const Problem& self, Index k, Route route) {
                check_route(self, route);
                return has_capacity(self, device_of(self, k), route);
            },
            "device"_a, "route"_a)
        .def(
            "air_time_alone",
            [](const Problem& self, Index k, Route route) { return alone_on(self, k, route).air_time(route); },
            "device"_a, "route"_a)
        .def(
            "cost_alone",
            [](const Problem& self, Index k, Route route) { return alone_on(self, k, route).cost(route); }, "device"_a,
            "route"_a)
        .def(
            "rate", [](const Problem& self, double sinr) { return self.rate_law.rate(sinr); }, "sinr"_a)
        .def("nats", [](const Problem& self, double rate) { return self.rate_law.nats(rate); }, "bit_per_s"_a);
}

void bind_plan(nb::module_& module) {
    nb::class_<Shares>(module, "Shares")
        .def(nb::init<double, double>(), "flop_per_s"_a, "fronthaul_bit_per_s"_a)
        .def_ro("flop_per_s", &Shares::flop_per_s)
        .def_ro("fronthaul_bit_per_s", &Shares::fronthaul_bit_per_s);
    nb::class_<Plan>(module, "Plan")
        .def(nb::init<std::vector<Route>, std::vector<Beam>, std::vector<Matrix>, std::vector<Shares>>(), "routes"_a,
             "beams"_a, "compression"_a = nb::tuple(), "shares"_a = nb::tuple())
        .def_ro("routes", &Plan::routes, nb::rv_policy::copy)
        .def_ro("beams", &Plan::beams)
        .def_ro("compression", &Plan::compression);
}

}  // namespace

void bind_model(nb::module_& module) {
    module.attr("WEAKEST_SNR") = weakest_snr;
    bind_inputs(module);
    bind_problem(module);
    bind_plan(module);
    module.def("vector_paths", vector_paths);
    module.def("vector_path", vector_path);
    module.def("use_vector_path", use_vector_path, "name"_a);
}

}  // namespace fran

NB_MODULE(_core, module) {
    nanobind::set_leak_warnings(false);  // A caller may well hold a problem until the interpreter exits.
    fran::bind_model(module);
    fran::bind_evaluation(module);
    fran::bind_search(module);
}
