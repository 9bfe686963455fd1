#include <nanobind/stl/variant.h>

#include <algorithm>

#include "bindings/links.hpp"
#include "bounds/relaxations.hpp"
#include "evaluate/evaluate.hpp"
#include "model/subproblem.hpp"
#include "radio/alone.hpp"

namespace fran {
namespace {

using namespace nb::literals;

void read_problem(Problem* self, const RadioInput& radio, double cloud_flop_per_s, double cloud_delay_s,
                  const std::vector<NodeInput>& nodes, const std::vector<DeviceInput>& devices,
                  const std::variant<std::vector<ListedLink>, PackedLinks>& links) {
    const auto* packed = std::get_if<PackedLinks>(&links);
    std::vector<LinkInput> inputs =
        packed != nullptr ? read_links(*packed, nodes, devices) : read_links(std::get<0>(links));
    const WithoutGilIfLarge released(devices.size());
    new (self) Problem(make_problem(radio, {cloud_flop_per_s, cloud_delay_s}, nodes, devices, std::move(inputs)));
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

void bind_links(nb::class_<Problem>& problem) {
    problem
        .def("best_snr",
             [](const Problem& self) {
                 double best = 0;
                 for (const Device& device : self.devices)
                     for (const Link& link : device.links) best = std::max(best, link.channel->best_snr);
                 return best;
             })
        .def(
            "best_snrs",
            [](const Problem& self, Index k) {
                nb::dict snrs;
                for (const Link& link : device_of(self, k).links) snrs[nb::int_(link.node)] = link.channel->best_snr;
                return snrs;
            },
            "device"_a)
        .def(
            "nodes_that_hear",
            [](const Problem& self, Index k) {
                std::vector<Index> nodes;
                for (const Link& link : device_of(self, k).links)
                    if (link.channel->can_serve) nodes.push_back(link.node);
                return nodes;
            },
            "device"_a)
        .def(
            "best_beam",
            [](const Problem& self, Index k, Index node) {
                return best_beam_of(device_of(self, k), channel_of(self, k, node));
            },
            "device"_a, "node"_a)
        .def(
            "mean_snr",
            [](const Problem& self, Index k, Index node) {
                const Channel& channel = channel_of(self, k, node);
                return inner_product(channel.gain, channel.gain) /
                       static_cast<double>(channel.gain.rows() * channel.gain.columns());
            },
            "device"_a, "node"_a)
        .def(
            "gain", [](const Problem& self, Index k, Index node) { return channel_of(self, k, node).gain; }, "device"_a,
            "node"_a)
        .def(
            "codeword_of",
            [](const Problem& self, Index k, const Beam& beam) {
                const Device& device = device_of(self, k);
                require(std::ssize(beam) == device.antennas, "a beam must have an entry for each antenna");
                const ScaledCodeword found = nearest_codeword(device, beam);
                return found.is_exact ? std::optional(std::pair(found.tpmi, found.power)) : std::nullopt;
            },
            "device"_a, "beam"_a);
}

}  // namespace

void bind_problem(nb::module_& module) {
    module.def("matrix_bytes", matrix_bytes, "real"_a, "imaginary"_a);
    module.def("is_plain_matrix", is_plain_matrix, "value"_a.none());
    module.def("packed_strengths", packed_strengths, "data"_a, "links"_a, "subbands"_a);
    nb::class_<Problem> problem(module, "Problem");
    bind_links(problem);
    problem
        .def("__init__", read_problem, "radio"_a, "cloud_flop_per_s"_a, "cloud_delay_s"_a, "nodes"_a, "devices"_a,
             "links"_a)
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

}  // namespace fran
