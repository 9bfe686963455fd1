// From the beams to every device's SINR, and back to a gradient. This is what a search evaluates.
#pragma once

#include "radio/cloud_receiver.hpp"
#include "radio/node_receivers.hpp"

namespace fran {

// A search counts any lower SINR as this one, which keeps every air time finite.
constexpr double least_sinr = 1e-40;

class Uplink {
  public:
    // Both must outlive this.
    Uplink(const Problem& problem, const Propagation& propagation);

    // Fixes where each device [K] is decoded. All must send.
    void assign(std::span<const Route> routes);

    // The SINRs [K] for the beams of all devices, one after another, and the cloud receiver's mixing weights.
    std::span<const double> receive(std::span<const Complex> beams, std::span<const Complex> mixing);

    // The gradients ∂/∂Re + i ∂/∂Im, at the last `receive`, of a function with these derivatives [K] in the ln SINRs.
    void find_gradient(std::span<const double> derivatives, std::span<Complex> beam_gradient,
                       std::span<Complex> mixing_gradient);

    // About how many multiplications those two take.
    Index work() const { return work_; }

    ConstView signals(Index node) { return propagation_->at(node, signals_); }
    const NodeReceivers& node_receivers() const { return nodes_; }
    const CloudReceiver& cloud_receiver() const { return cloud_; }

  private:
    const Problem* problem_;
    const Propagation* propagation_;
    NodeReceivers nodes_;
    CloudReceiver cloud_;
    Cholesky covariance_;
    Propagation::Signals signals_, signal_gradient_;
    std::vector<double> sinr_;
    Index work_ = 0;
};

}  // namespace fran
