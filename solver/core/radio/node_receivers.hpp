// The linear MMSE receivers of the nodes, computed for speed.
#pragma once

#include "linalg/operations.hpp"

namespace fran {

// A *stream* is a device's signal at the node that decodes it. With the node's covariance S, stream k has
//
//     u = S⁻¹ h_k,    SINR = |uᴴh_k|² / n,    n = ‖u‖² + Σ_{j≠k} |uᴴh_j|².
//
// Nothing cancels in that form. With q = hᴴS⁻¹h, n is also q (1 − q), which is far less work for a node with many
// streams. But that loses as many digits as the power that the node hears has, so only a quiet node can use it.
// As u maximises the ratio, the gradient with u held fixed is exact.
class NodeReceivers {
  public:
    // A node's streams, as of the last `receive`.
    struct Streams {
        std::vector<Index> devices, rows;  // the rows in its signals
        Matrix receivers;                  // the columns u [M, streams]
        std::vector<double> impairments;   // n
        Matrix responses;                  // h_jᴴ u, for the last batch of its signals' rows, or no rows
        std::vector<Complex> own;          // h_kᴴ u
    };

    explicit NodeReceivers(Index nodes) : nodes_(nodes) {}

    void clear();
    // In the order of the rows.
    void add_stream(Index node, Index device, Index row);
    bool decodes(Index node) const { return !nodes_[node].devices.empty(); }
    const Streams& streams(Index node) const { return nodes_[node]; }

    // Sets the SINR [K] of each of the node's streams, from its signals [J, M] and the factor of their covariance.
    void receive(Index node, ConstView signals, const Cholesky& covariance, std::span<double> sinr);

    // The gradient [J, M] in the node's signals of a function with these derivatives [K] in the ln SINRs.
    void find_gradient(Index node, ConstView signals, std::span<const double> derivatives, View gradient);

  private:
    static void sum_impairments(Streams& streams, ConstView signals);

    std::vector<Streams> nodes_;
    std::vector<double> captured_;
    Matrix weighted_, prices_;
};

}  // namespace fran
