// The receiver of one node on a *block* of adjacent subbands, with a subband in each vector lane.
// subband_kernels.cpp is compiled once for each vector path, and fills in one table.
#pragma once

#include "linalg/kernels.hpp"

namespace fran {

constexpr Index block_size = 8;

// A complex number on each subband of a block.
struct alignas(64) Lanes {
    double re[block_size], im[block_size];
};

// A Hermitian matrix is kept as its lower triangle, row by row.
constexpr Index triangle_size(Index size) { return size * (size + 1) / 2; }

// With the covariance C of its signals, a node has the noise ν = 1 + κ tr(C)/M and hears S = C + ν I. A signal h that
// is part of C then has q = hᴴS⁻¹h and SINR = q/(1 − q), and one that isn't would have SINR = q.
struct BlockReceiver {
    Index antennas;
    double distortion;  // κ
    double gap;
    Lanes* scratch;  // [triangle + 2 M]
};

// The signals [M] of one sender.
using Signal = const Lanes*;

// What a newcomer would meet at one node, on each subband of a block. With δ times the power that it was surveyed at,
//
//     its SINR is δ a/(1 + δ x/2),  and it costs the others  δ b/√((1 + δ a)(1 + δ (a + r))) + y δ x/(1 + δ x/3).
//
// A stream loses ln(1 + z) nats, with z = δ g/(1 + δ a) and g = |h_streamᴴ S⁻¹ h|²/(1 − q_stream). The first cost takes
// that as z/√(1 + z), with the weighted sum b and the weighted mean r of the streams' g. The second is for distortion,
// which adds δ x of the noise, where noise is taken to be half of all that impairs a stream.
struct alignas(64) Exposure {
    double a[block_size], b[block_size], r[block_size], x[block_size], y[block_size];
};

// A value for each of some power levels δ.
struct alignas(64) Levels {
    static constexpr Index size = 8;
    double at[size];
};

// What a device's own nats E cost: weight × (max(1 + steepness (aim/E − 1), 0)⁴ − 1), with E cut off at the most, and
// the shortfall price × max(1 − E/least, 0), and its energy at each level over E.
struct NatsCost {
    double aim, weight, steepness, least, most, shortfall_price;
    Levels energy;
};

struct SubbandKernels {
    // signal = amplitude × gains [M, N] × beam on the lanes from `first` up to `end`, and 0 on the others.
    void (*transmit)(Lanes* signal, const Lanes* gains, Index antennas, const Complex* beam, Index ports,
                     double amplitude, Index first, Index end);
    // out = covariance + Σ h hᴴ over the first `added` signals − Σ h hᴴ over the rest. A null covariance is 0.
    void (*update)(Lanes* out, const Lanes* covariance, Index antennas, const Signal* signals, Index added,
                   Index count);
    // For each signal, Π (1 + SINR/Γ) − 1 over the lanes, with the SINR cut off at its most. The log1p of that is the
    // sum of their efficiencies.
    void (*receive)(const BlockReceiver& receiver, const Lanes* covariance, const Signal* signals,
                    const double* most_sinrs, Index count, double* products);
    // For a newcomer's signal, beside the decoded signals with these weights on their nats.
    void (*survey)(const BlockReceiver& receiver, const Lanes* covariance, const Signal* signals, const double* weights,
                   Index count, Signal newcomer, Exposure& exposure);
    // For each of so many subbands [count]: adds to the cost at each level, or finds SINR/Γ.
    void (*add_harm)(const Exposure* exposures, Index count, const Levels& levels, Levels* costs);
    void (*find_sinrs)(const BlockReceiver& receiver, const Exposure* exposures, Index count, const Levels& levels,
                       Levels* sinrs);
    // Given running sums of the harm and the nats over the subbands, the whole costs [count] of the runs of one length.
    // They are infinite from the first level that is barred. Also the least for each run.
    void (*cost_runs)(const Levels* harm, const Levels* nats, Index length, Index count, const NatsCost& cost,
                      Index barred, Levels* costs, double* least);
    // The gradients [count, M] in the signals of Σ weight × efficiency over the first `decoded` of them.
    void (*find_gradient)(const BlockReceiver& receiver, const Lanes* covariance, const Signal* signals,
                          const double* most_sinrs, const double* weights, Index decoded, Index count, Lanes* prices,
                          Lanes* gradients);
    // beam_gradient [N] += amplitude × the sum over the lanes from `first` up to `end` of gainsᴴ × gradient.
    void (*propagate_back)(const Lanes* gradient, const Lanes* gains, Index antennas, Complex* beam_gradient,
                           Index ports, double amplitude, Index first, Index end);
    // values = ln(1 + values), for values from 0. It may write a block beyond the count.
    void (*take_logarithms)(double* values, Index count);
};

extern const SubbandKernels portable_subband_kernels, avx2_subband_kernels, avx512_subband_kernels;

inline const SubbandKernels& subband_kernels() { return *kernels().on_subbands; }

}  // namespace fran
