// Compress and forward, computed for accuracy: what a node's matrix A loads onto its fronthaul, and what the cloud
// learns from it. The node hears y and forwards A y + q. The symbols, the noise in y, and q all have unit power.
#pragma once

#include "evaluate/lmmse.hpp"

namespace fran {

// ln det(I + A Cov(y) Aᴴ), in nats for each use of the band, for A [rows, M] and the signals [J, M].
double fronthaul_load(ConstView compression, ConstView signals);

// Each matrix, scaled to fill its node's fronthaul. A node with no fronthaul or no signal forwards no rows.
std::vector<Matrix> fill_fronthaul(const Problem& problem, std::span<const Heard> heard, std::vector<Matrix> shapes);

// The decomposition of Aᴴ. Its `signals` [M, rows] turn y into what the cloud gets, measured against the noise A n + q,
// and its `noise` does the same for q.
Whitening whiten_compression(ConstView compression);

// What the cloud gets from each device [K, rows of all nodes], against unit noise.
Matrix heard_by_cloud(const Problem& problem, std::span<const Heard> heard, std::span<const Matrix> compression);

// How fast a function falls in the logarithm of each node's fronthaul load [L], given how fast it falls in the ln SINR
// of each task [K] that the cloud decodes.
std::vector<double> fronthaul_elasticities(const Problem& problem, const Plan& plan, std::span<const double> worth);

}  // namespace fran
