// Decompositions that stay accurate when signals differ by 200 dB.
#pragma once

#include "linalg/operations.hpp"

namespace fran {

// The QR decomposition [I; X] = [noise; signals] R of the rows X [J, M] under an identity. So RᴴR = I + XᴴX, the
// covariance of those signals and unit noise, which is never formed: its condition number would be the square of R's.
struct Whitening {
    Matrix noise;            // R⁻¹ [M, M]
    Matrix signals;          // X R⁻¹ [J, M]
    double log_determinant;  // ln det(I + XᴴX)
};

Whitening whiten(ConstView rows);

// An upper triangular R [M, M] with RᴴR = XᴴX, for the rows X [J, M].
Matrix triangular_factor(ConstView rows);

// The largest ‖G v‖² over all ‖v‖ = 1, and a v that reaches it.
struct StrongestMode {
    double power;
    std::vector<Complex> direction;
};

StrongestMode strongest_mode(ConstView gain);

}  // namespace fran
