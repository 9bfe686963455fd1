// Matrix and vector arithmetic, on the vector path in use.
#pragma once

#include <cassert>

#include "linalg/kernels.hpp"

namespace fran {

// out = a b.
inline void multiply(View out, const LeftFactor& a, ConstView b) {
    assert(out.rows == a.rows && a.columns == b.rows && b.columns == out.columns);
    kernels().multiply(out, a, b, Product::assign);
}

inline void multiply(Matrix& out, const LeftFactor& a, ConstView b) { multiply(out.reshape(a.rows, b.columns), a, b); }

inline Matrix product(const LeftFactor& a, ConstView b) {
    Matrix out;
    multiply(out, a, b);
    return out;
}

// out += a b.
inline void add_product(View out, const LeftFactor& a, ConstView b) {
    assert(out.rows == a.rows && a.columns == b.rows && b.columns == out.columns);
    kernels().multiply(out, a, b, Product::add);
}

// norms[j] += ‖column j of a‖².
inline void add_column_norms(ConstView a, std::span<double> norms) {
    assert(std::ssize(norms) == a.columns);
    kernels().add_column_norms(a, nullptr, 0, norms.data());
}

// The same without one row for each column. Rows count from `first_row`.
inline void add_column_norms_without(ConstView a, std::span<const Index> rows, Index first_row,
                                     std::span<double> norms) {
    assert(std::ssize(norms) == a.columns && std::ssize(rows) == a.columns);
    kernels().add_column_norms(a, rows.data(), first_row, norms.data());
}

// out = aᴴ.
inline void assign_adjoint(Matrix& out, ConstView a) {
    kernels().adjoint_of_rows(out.reshape(a.columns, a.rows), a, nullptr);
}

// out = (these rows of a)ᴴ.
inline void assign_adjoint(Matrix& out, ConstView a, std::span<const Index> rows) {
    kernels().adjoint_of_rows(out.reshape(a.columns, std::ssize(rows)), a, rows.data());
}

inline Matrix adjoint_of(ConstView a) {
    Matrix out;
    assign_adjoint(out, a);
    return out;
}

// A real vector, padded with zeros to whole vectors of the processor.
using Reals = AlignedVector<double>;

inline Reals zero_reals(Index size) { return Reals(2 * padded((size + 1) / 2)); }

// A matrix's entries as real numbers, with its padding.
inline std::span<double> parts_of(View a) { return {reinterpret_cast<double*>(a.data), 2UL * a.rows * a.stride()}; }
inline std::span<const double> parts_of(ConstView a) {
    return {reinterpret_cast<const double*>(a.data), 2UL * a.rows * a.stride()};
}

inline double dot(std::span<const double> a, std::span<const double> b) {
    assert(a.size() == b.size() && a.size() % (2 * lanes) == 0);
    return kernels().dot(a.data(), b.data(), std::ssize(a));
}

// out = a_factor a + b_factor b. Either may be `out` itself.
inline void combine(std::span<double> out, double a_factor, std::span<const double> a, double b_factor,
                    std::span<const double> b) {
    assert(out.size() == a.size() && a.size() == b.size() && a.size() % (2 * lanes) == 0);
    kernels().combine(out.data(), a_factor, a.data(), b_factor, b.data(), std::ssize(out));
}

// out = a b, entry by entry.
inline void multiply_entries(Reals& out, const Reals& a, const Reals& b) {
    assert(out.size() == a.size() && a.size() == b.size());
    kernels().multiply_entries(out.data(), a.data(), b.data(), std::ssize(out));
}

// max |a_i|.
inline double largest_entry(const Reals& a) { return kernels().largest_entry(a.data(), std::ssize(a)); }

// out = 1/√(a + shift), entry by entry.
inline void inverse_roots(Reals& out, const Reals& a, double shift) {
    assert(out.size() == a.size());
    kernels().inverse_roots(out.data(), a.data(), shift, std::ssize(out));
}

inline void combine(View out, double a_factor, ConstView a, double b_factor, ConstView b) {
    combine(parts_of(out), a_factor, parts_of(a), b_factor, parts_of(b));
}

inline void scale(View a, double factor) { combine(a, factor, a, 0, a); }

// Re tr(aᴴ b).
inline double inner_product(ConstView a, ConstView b) { return dot(parts_of(a), parts_of(b)); }

// The upper triangular R with RᴴR = S, for a Hermitian S ⪰ I.
class Cholesky {
  public:
    // S = I + gain × form.
    void factorise_shifted(ConstView form, double gain) {
        combine(factor_.reshape(form.rows, form.rows), gain, form, 0, form);
        kernels().factorise(factor_, 0);
    }

    // S = I + rowsᴴ rows: the covariance of these signals and unit noise. Where the noise would be lost in rounding,
    // it is raised enough to keep S positive.
    void factorise_covariance(ConstView rows) {
        constexpr double rounding = 1e-15;
        kernels().multiply(factor_.reshape(rows.columns, rows.columns), adjoint(rows), rows,
                           Product::assign_upper_triangle);
        signal_power_ = trace(factor_);
        kernels().factorise(factor_, rounding);
    }

    // After `factorise_covariance`: the trace of rowsᴴ rows.
    double signal_power() const { return signal_power_; }

    // b = R⁻ᴴ b, which whitens signals against S.
    void solve_lower(View b) const {
        assert(b.rows == factor_.rows());
        kernels().solve_lower(factor_, b);
    }

    // b = R⁻¹ b.
    void solve_upper(View b) const {
        assert(b.rows == factor_.rows());
        kernels().solve_upper(factor_, b);
    }

    // b = S⁻¹ b.
    void solve(View b) const {
        solve_lower(b);
        solve_upper(b);
    }

    double log_determinant() const;

  private:
    Matrix factor_;  // R above the diagonal, and 1/R_ii in the real parts on it
    double signal_power_ = 0;
};

}  // namespace fran
