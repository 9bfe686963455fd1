#include "radio/propagation.hpp"

#include <algorithm>

namespace fran {

Propagation::Propagation(const Problem& problem)
    : devices_at_(problem.devices_by_node()), signal_start_{0}, beam_start_{0} {
    for (Index node = 0; node < problem.node_count(); ++node) {
        antennas_.push_back(problem.nodes[node].antennas);
        signal_start_.push_back(signal_start_.back() + std::ssize(devices_at_[node]) * padded(antennas_[node]));
    }
    Index entries = 0;
    for (const Device& device : problem.devices)
        for (const Link& link : device.links) entries += padded(antennas_[link.node]) * device.antennas;
    entries_.resize(entries);
    block_rows_.resize(signal_start_.back() / lanes);

    Complex* block = entries_.data();
    Index* block_row = block_rows_.data();
    for (Index k = 0; k < problem.size(); ++k) {
        const Device& device = problem.devices[k];
        ColumnGroup group{beam_start_.back(), device.antennas, 0, block_row, block};
        for (const Link& link : device.links) group.blocks += padded(antennas_[link.node]) / lanes;
        for (const Link& link : device.links) {
            const Matrix& gain = link.channel->search_gain;
            const Index row_start = signal_start_[link.node] + row_of(k, link.node) * padded(gain.rows());
            for (Index first = 0; first < gain.rows(); first += lanes) {
                for (Index m = first; m < std::min(first + lanes, gain.rows()); ++m)
                    for (Index n = 0; n < device.antennas; ++n)
                        block[n * group.blocks * lanes + m - first] = std::conj(gain(m, n));
                block += lanes;
                *block_row++ = row_start + first;
            }
        }
        block += (device.antennas - 1) * group.blocks * lanes;
        groups_.push_back(group);
        beam_start_.push_back(beam_start_.back() + device.antennas);
    }
}

Index Propagation::row_of(Index device, Index node) const {
    return std::ranges::lower_bound(devices_at_[node], device) - devices_at_[node].begin();
}

void Propagation::transmit(std::span<const Complex> beams, Signals& signals) const {
    assert(std::ssize(beams) == beam_start_.back() && std::ssize(signals) == signal_start_.back());
    kernels().sparse_product(groups_.data(), std::ssize(groups_), beams.data(), signals.data());
}

void Propagation::propagate_back(const Signals& signal_gradient, std::span<Complex> gradient) const {
    assert(std::ssize(gradient) == beam_start_.back() && std::ssize(signal_gradient) == signal_start_.back());
    kernels().sparse_adjoint_product(groups_.data(), std::ssize(groups_), signal_gradient.data(), gradient.data());
}

}  // namespace fran
