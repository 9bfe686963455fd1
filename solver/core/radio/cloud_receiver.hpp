// Compression at the nodes and joint decoding in the cloud, computed for speed.
#pragma once

#include "radio/propagation.hpp"

namespace fran {

// A node that hears y forwards A y + q, where q is noise of unit power. Here Aᴴ = α S⁻¹ Xᴴ W: each row of A mixes the
// node's MMSE estimates of the devices' symbols by the *mixing weights* W [J, rows], and α fills the fronthaul. Such an
// A follows the beams as they turn, so beams and weights can be optimised together, with no constraint left.
//
// The cloud gets T = X Aᴴ against the noise N = I + A Aᴴ. Its matrix of errors is E = (I + Σ_nodes T N⁻¹ Tᴴ)⁻¹, and
// task k has SINR = 1/E_kk − 1.
class CloudReceiver {
  public:
    CloudReceiver(const Problem& problem, const Propagation& propagation);

    // Takes the joint ones of these routes [K]. A node forwards a row for each that it hears, up to its antennas.
    void assign(std::span<const Route> routes);
    bool has_tasks() const { return !tasks_.empty(); }
    bool forwards(Index node) const { return nodes_[node].rows > 0; }

    // One array holds the mixing weights of all nodes.
    Index mixing_size() const { return mixing_size_; }
    std::vector<Complex> initial_mixing(std::span<const Route> routes) const;
    Matrix mixing_at(Index node, std::span<const Complex> mixing) const;

    // Call `compress` for each node that forwards, and then `decode`, which sets the SINR [K] of the cloud's tasks.
    void compress(Index node, ConstView signals, const Cholesky& covariance, std::span<const Complex> mixing);
    void decode(std::span<double> sinr);

    // For a function with these derivatives [K] in the ln SINRs: adds to its gradient [J, M] in the node's signals,
    // and sets the node's part of its gradient in the mixing weights.
    void add_gradient(Index node, ConstView signals, std::span<const double> derivatives, View signal_gradient,
                      std::span<Complex> mixing_gradient);

  private:
    struct NodeState {
        Index rows = 0, first_row = 0, first_weight = 0;
        double gain = 0;  // α², or 0 before the first search for it
        Cholesky covariance, noise;
        Matrix mixing, compression, passed;  // W, Aᴴ and T
        Matrix load_gradient;                // the fronthaul load's gradient in A S Aᴴ, over its derivative in ln α²
    };

    void read_mixing(Index node, std::span<const Complex> mixing, Matrix& weights) const;
    void fill_fronthaul(NodeState& node, ConstView power, double nats);

    const Problem* problem_;
    const Propagation* propagation_;
    std::vector<NodeState> nodes_;
    std::vector<Index> tasks_;
    Index mixing_size_ = 0;
    Matrix whitened_;   // N^(−1/2) Tᴴ of all nodes [rows, K]
    Matrix errors_;     // the tasks' columns of E [K, tasks]
    Matrix receivers_;  // whitened_ × errors_
    std::vector<double> impairments_;
    Cholesky factor_;
    Matrix square_, charge_, wide_, tall_, passed_gradient_, solved_;
};

}  // namespace fran
