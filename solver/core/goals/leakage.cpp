#include "goals/leakage.hpp"

#include <algorithm>
#include <numeric>

#include "bounds/relaxations.hpp"
#include "evaluate/compression.hpp"
#include "radio/alone.hpp"

namespace fran {
namespace {

// Of the interference that a straggler can bear, the other stragglers share this part, and the rest as much again.
constexpr double part_of_bearable = 0.4;

// Null for a device that can't send. Joint routes all take as long, so the strongest of their links is picked.
const Link* quickest_link(const Problem& problem, const Device& device) {
    const DeviceAlone alone(problem, device);
    const Link* quickest = nullptr;
    std::pair least(infinity, 0.0);
    for (const Route route : device.routes) {
        if (!route.is_sent()) continue;
        const Link* link = device.link_to(route.node);
        if (const std::pair key(alone.cost(route), -link->channel->best_snr); key < least) least = key, quickest = link;
    }
    return quickest;
}

// The interference, over the noise, that adds so much to the device's cost.
double bearable_interference(const RateLaw& law, const Device& device, double snr, double spare_cost) {
    const double air_time = device.bits / law.rate(snr) + spare_cost / device.cost.weight;
    return std::max(1e-9, snr / law.sinr_for(device.bits / air_time) - 1);
}

}  // namespace

LeakagePreconditioner::LeakagePreconditioner(const Problem& original, const StragglerDeadlines& deadlines)
    : original_(&original), preconditioned_(original), leaks_(original.size()) {
    // The slowest first, as a straggler's own beam gives way to those before it.
    std::vector<Index> order(original.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](Index k) { return deadlines.needs[k]; });
    const auto devices_by_node = original.devices_by_node();
    for (const Index k : order)
        if (deadlines.stragglers.is_one[k]) protect(k, deadlines, devices_by_node);

    for (Index k = 0; k < original.size(); ++k) {
        if (leaks_[k].empty()) continue;
        const Matrix own = transform(k);
        Device& device = preconditioned_.devices[k];
        for (Link& link : device.links) {
            link.channel = std::make_shared<Channel>(product(link.channel->search_gain, own));
            link.limits = limits_of(preconditioned_, device, *link.channel);
        }
    }
}

Matrix LeakagePreconditioner::transform(Index device) const {
    Matrix rows(std::ssize(leaks_[device]), original_->devices[device].antennas);
    for (Index i = 0; i < rows.rows(); ++i) std::ranges::copy(leaks_[device][i].row(0), rows.row(i).begin());
    return whiten(rows).noise;
}

void LeakagePreconditioner::protect(Index straggler, const StragglerDeadlines& deadlines,
                                    std::span<const std::vector<Index>> devices_by_node) {
    const Device& device = original_->devices[straggler];
    const Link* link = quickest_link(*original_, device);
    if (link == nullptr) return;
    const Channel own(product(link->channel->search_gain, transform(straggler)));
    if (!(own.best_snr > 0)) return;
    Matrix receiver = product(own.gain, column_of(own.best_beam));
    scale(receiver, 1 / std::sqrt(own.best_snr));
    const double bearable =
        bearable_interference(original_->rate_law, device, own.best_snr, deadlines.spare(straggler));

    std::vector<Index> others = devices_by_node[link->node];
    std::erase_if(others, [&](Index k) { return !(deadlines.needs[k] < deadlines.needs[straggler]); });
    const std::vector<bool>& is_straggler = deadlines.stragglers.is_one;
    const Index stragglers = std::ranges::count_if(others, [&](Index k) { return is_straggler[k]; });
    for (const Index k : others) {
        const auto sharers = static_cast<double>(is_straggler[k] ? stragglers : std::ssize(others) - stragglers);
        Matrix leak = product(adjoint(receiver), original_->devices[k].link_to(link->node)->channel->search_gain);
        scale(leak, std::sqrt(sharers / (part_of_bearable * bearable)));
        leaks_[k].push_back(std::move(leak));
    }
}

Plan LeakagePreconditioner::restore(Plan plan) const {
    for (Index k = 0; k < original_->size(); ++k) {
        if (leaks_[k].empty()) continue;
        const Matrix beam = product(transform(k), column_of(plan.beams[k]));
        for (Index n = 0; n < beam.rows(); ++n) plan.beams[k][n] = beam(n, 0);
    }
    // Rounding in the signals could overfill a fronthaul.
    plan.compression = fill_fronthaul(*original_, heard_by_nodes(*original_, plan.beams), std::move(plan.compression));
    return plan;
}

}  // namespace fran
