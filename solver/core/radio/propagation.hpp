// What the nodes hear of the devices' beams.
#pragma once

#include "linalg/operations.hpp"
#include "model/problem.hpp"

namespace fran {

// All links as one sparse matrix, so that memory and time follow the channel entries that are given.
//
// Node l hears h_j = G_j v_j from each device j. Its *signals* are the matrix X [J, M] with the rows h_jᴴ, so that
// its covariance is S = I + XᴴX. One array holds the signals of all nodes, and another the beams of all devices.
class Propagation {
  public:
    using Signals = AlignedVector<Complex>;

    explicit Propagation(const Problem& problem);
    Propagation(const Propagation&) = delete;
    Propagation& operator=(const Propagation&) = delete;

    // Where a device's entries start among the beams'. For K, their number.
    Index beam_start(Index device) const { return beam_start_[device]; }
    const std::vector<Index>& devices_at(Index node) const { return devices_at_[node]; }
    // The device's row in the node's signals.
    Index row_of(Index device, Index node) const;

    Signals new_signals() const { return Signals(signal_start_.back()); }
    View at(Index node, Signals& signals) const {
        return {signals.data() + signal_start_[node], std::ssize(devices_at_[node]), antennas_[node]};
    }

    void transmit(std::span<const Complex> beams, Signals& signals) const;
    // The gradient of a function in the beams, from its gradient in the signals.
    void propagate_back(const Signals& signal_gradient, std::span<Complex> gradient) const;

  private:
    std::vector<std::vector<Index>> devices_at_;
    std::vector<Index> antennas_, signal_start_, beam_start_, block_rows_;
    AlignedVector<Complex> entries_;
    std::vector<ColumnGroup> groups_;  // one for each device
};

}  // namespace fran
