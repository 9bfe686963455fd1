#include "linalg/decompositions.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace fran {
namespace {

// An eigenvector for the largest eigenvalue of a Hermitian form ⪰ 0, of any length. Each squaring doubles the number
// of power iterations, so even eigenvalues that nearly tie cost only about 1e-9 of the largest.
Matrix leading_eigenvector(Matrix form) {
    constexpr int most_squarings = 30;
    Matrix square;
    for (int done = 0; done < most_squarings; ++done) {
        scale(form, 1 / trace(form));
        multiply(square, adjoint(form), form);
        std::swap(form, square);
        if (trace(form) > 1 - 1e-9) break;  // of rank one
    }
    Index largest = 0;
    for (Index i = 1; i < form.rows(); ++i)
        if (form(i, i).real() > 1.01 * form(largest, largest).real()) largest = i;  // Rounding mustn't break a tie.
    return adjoint_of(form.view().row_range(largest, 1));
}

}  // namespace

double Cholesky::log_determinant() const {
    double total = 0, product = 1;
    for (Index i = 0; i < factor_.rows(); ++i) {
        product *= factor_(i, i).real();
        if (product < 1e-100) total += std::log(std::exchange(product, 1));
    }
    return -2 * (total + std::log(product));
}

// Householder's method. Reflector i is I − τ w wᴴ, where w has a 1 in the identity's row i and a tail in X's rows.
// Its errors in a faint signal's row are then as faint as that signal.
Whitening whiten(ConstView rows) {
    const Index count = rows.rows, size = rows.columns;
    Whitening result{Matrix(size, size), Matrix(count, size), 0};
    Matrix rest(rows), tails(size, count), passed;  // tails holds each tail's adjoint
    std::vector<double> lengths(size);
    const auto tau = [&](Index i) { return 1 + 1 / lengths[i]; };
    const auto tail = [&](Index i) { return tails.view().row_range(i, 1); };

    for (Index i = 0; i < size; ++i) {
        double power = 0;
        for (Index j = 0; j < count; ++j) power += squared(rest(j, i));
        lengths[i] = std::sqrt(1 + power);
        result.log_determinant += std::log1p(power);
        for (Index j = 0; j < count; ++j) tails(i, j) = std::conj(rest(j, i)) * (1 / (1 + lengths[i]));
        multiply(passed, tail(i), rest);
        scale(passed, -tau(i));
        add_product(rest, adjoint(tail(i)), passed);
    }
    for (Index i = size - 1; i >= 0; --i) {
        const View top = result.noise.view().row_range(i, 1);
        multiply(top, tail(i), result.signals);
        top(0, i) = 1;
        scale(top, -tau(i));
        add_product(result.signals, adjoint(tail(i)), top);
        top(0, i) = -1 / lengths[i];  // 1 − τ, without the cancellation
    }
    return result;
}

// Givens rotations fold in one row at a time.
Matrix triangular_factor(ConstView rows) {
    Matrix factor(rows.columns, rows.columns), row;
    for (Index j = 0; j < rows.rows; ++j) {
        row.assign(rows.row_range(j, 1));
        for (Index i = 0; i < rows.columns; ++i) {
            const double length = std::hypot(factor(i, i).real(), std::abs(row(0, i)));
            if (length == 0) continue;
            const double cosine = factor(i, i).real() / length;
            const Complex sine = row(0, i) / length;
            for (Index m = i; m < rows.columns; ++m) {
                const Complex upper = factor(i, m), lower = row(0, m);
                factor(i, m) = cosine * upper + std::conj(sine) * lower;
                row(0, m) = cosine * lower - sine * upper;
            }
        }
    }
    return factor;
}

StrongestMode strongest_mode(ConstView gain) {
    StrongestMode mode{0, std::vector<Complex>(gain.columns)};
    if (!(inner_product(gain, gain) > 1e-150)) return mode;  // Anything fainter could underflow below.
    Matrix direction;
    if (gain.columns <= gain.rows) {
        direction = leading_eigenvector(product(adjoint(gain), gain));
    } else {
        direction = product(adjoint(gain), leading_eigenvector(product(gain, adjoint_of(gain))));
    }
    scale(direction, 1 / std::sqrt(inner_product(direction, direction)));
    const Matrix heard = product(gain, direction);
    mode.power = inner_product(heard, heard);
    for (Index n = 0; n < gain.columns; ++n) mode.direction[n] = direction(n, 0);
    return mode;
}

}  // namespace fran
