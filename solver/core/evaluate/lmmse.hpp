// The linear MMSE receiver, computed for accuracy rather than speed.
#pragma once

#include "linalg/decompositions.hpp"
#include "model/plan.hpp"

namespace fran {

// What one node hears: the devices, and their signals as the rows hᴴ = (G v)ᴴ of a matrix [J, M].
struct Heard {
    std::vector<Index> devices;
    Matrix signals;
};

// On one subband, against its noise and the node's distortion, from the devices whose runs [K] have it. With no runs,
// all use the whole band.
std::vector<Heard> heard_by_nodes(const Problem& problem, std::span<const Beam> beams, std::span<const Run> runs = {},
                                  Index subband = 0);

// Receives some rows of the signals X [J, M], against the other rows and unit noise.
class Lmmse {
  public:
    struct Reception {
        Matrix receivers;  // u = (I + XᴴX)⁻¹ h [M, wanted]
        Matrix responses;  // X u [J, wanted]
    };

    explicit Lmmse(ConstView signals);

    Reception receive(std::span<const Index> wanted) const;

    // |hᴴu|² / (‖u‖² + the other responses' squares), in which nothing cancels.
    std::vector<double> sinr(std::span<const Index> wanted) const;
    // For every row, an SINR that is no lower, in a time linear in the rows. It is close to that up to 100 dB.
    std::vector<double> sinr_limits() const;

  private:
    bool is_wide_;  // With more dimensions than signals, it is Xᴴ that is decomposed.
    Whitening whitening_;
};

}  // namespace fran
