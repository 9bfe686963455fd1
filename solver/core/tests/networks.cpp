#include "tests/networks.hpp"

#include <algorithm>

namespace fran {

std::vector<Family> families() {
    return {{},
            {.devices = 9, .nodes = 4, .link_chance = 0.4},
            {.device_antennas = {1, 3, 5}, .node_antennas = {7, 1, 10}},
            {.snr = 1e-5},
            {.devices = 4, .snr = 1e5, .fronthaul_bit_per_s = 4e8},
            {.devices = 3, .fronthaul_bit_per_s = 1e12},
            {.devices = 70, .nodes = 1, .device_antennas = {1}, .node_antennas = {2}}};
}

std::vector<Family> radio_families() {
    const RadioInput nr{2e7, 12, true, 0.25, 2.5, infinity, McsTable::qam256, 1e-3, 1e-3};
    return {{.radio = nr, .precoding = Precoding::fully_coherent},
            {.device_antennas = {1, 3, 2}, .node_antennas = {1, 2, 11}, .radio = {2e7, 19, true}},
            {.node_antennas = {4, 3}, .link_chance = 0.4, .radio = {2e7, 8, false, 1, 3, 4, McsTable::absent, 0.1}},
            {.devices = 9,
             .node_antennas = {2},
             .snr = 0.1,
             .radio = {2e7, 1, false, 1, 0, infinity, McsTable::qam64},
             .precoding = Precoding::non_coherent},
            {.snr = 1e6, .spread_decades = 1.5, .has_operators_fields = true, .radio = nr}};
}

Matrix random_matrix(Index rows, Index columns, Random& random) {
    Matrix matrix(rows, columns);
    for (Index i = 0; i < rows; ++i)
        for (Complex& entry : matrix.row(i)) entry = random.normal();
    return matrix;
}

Problem random_problem(const Family& family, RouteKind cloud, Random& random) {
    const auto about = [&](double value) {
        return value * std::pow(10, family.spread_decades * (2 * random.uniform() - 1));
    };
    std::vector<NodeInput> nodes;
    std::vector<DeviceInput> devices;
    std::vector<LinkInput> links;
    for (Index l = 0; l < family.nodes; ++l)
        nodes.push_back(
            {family.node_antennas[l % family.node_antennas.size()], 1, about(3e11), about(family.fronthaul_bit_per_s)});
    for (Index k = 0; k < family.devices; ++k) {
        DeviceInput device{family.device_antennas[k % family.device_antennas.size()],
                           1,
                           about(2e4),
                           about(2e8),
                           1,
                           0,
                           {RouteKind::fog, cloud, RouteKind::local}};
        if (family.has_operators_fields) {
            device.weight = about(1);
            device.local_flop_per_s = random.uniform() < 0.4 ? about(1e11) : 0;
            if (random.uniform() < 0.3) device.allowed_nodes = {k % family.nodes};
            if (random.uniform() < 0.2)
                device.warm_start = {true, random.below(family.nodes), Beam(device.antennas, 0.1)};
        }
        if (device.antennas <= 4 && device.antennas != 3) device.precoding = family.precoding;
        devices.push_back(device);
        for (Index l = 0; l < family.nodes; ++l) {
            const bool is_first = l == k % family.nodes;
            if (!is_first && random.uniform() >= family.link_chance) continue;
            Matrix gain =
                random_matrix(nodes[l].antennas * (l == 1 ? 1 : family.radio.subbands), device.antennas, random);
            const double amplitude = std::sqrt(std::clamp(about(family.snr), is_first ? 1e-5 : 0, 1e17));
            for (Index m = 0; m < gain.rows(); ++m)
                for (Complex& entry : gain.row(m)) entry *= amplitude;
            links.push_back({k, l, gain});
        }
    }
    return make_problem(family.radio, {about(2e12), family.has_operators_fields ? 1e-4 : 0}, nodes, devices,
                        std::move(links));
}

Plan random_plan(const Problem& problem, Random& random) {
    Plan plan;
    for (const Device& device : problem.devices) {
        plan.routes.push_back(device.routes[random.below(std::ssize(device.routes))]);
        Beam& beam = plan.beams.emplace_back(device.antennas);
        for (Complex& entry : beam) entry = random.normal();
        const double factor = (0.2 + 0.7 * random.uniform()) / std::sqrt(squared_norm(beam));
        for (Complex& entry : beam) entry *= factor;
    }
    return plan;
}

}  // namespace fran
