#include "linalg/decompositions.hpp"
#include "tests/networks.hpp"

namespace fran {
namespace {

Matrix plain_product(ConstView a, ConstView b, bool takes_adjoint = false) {
    Matrix out(takes_adjoint ? a.columns : a.rows, b.columns);
    for (Index i = 0; i < out.rows(); ++i)
        for (Index j = 0; j < b.rows; ++j)
            for (Index n = 0; n < b.columns; ++n) out(i, n) += (takes_adjoint ? std::conj(a(j, i)) : a(i, j)) * b(j, n);
    return out;
}

// It covers the padding too.
bool is_close(const Matrix& a, const Matrix& b) {
    if (a.rows() != b.rows() || a.columns() != b.columns()) return false;
    const auto ours = parts_of(a.view()), theirs = parts_of(b.view());
    return std::equal(ours.begin(), ours.end(), theirs.begin(),
                      [](double x, double y) { return std::abs(x - y) < 1e-10; });
}

TEST_CASE("products and factors of every small shape match plain loops") {
    Random random(0);
    for (const Index rows : {0, 1, 2, 3, 5, 8, 11}) {
        for (const Index size : {1, 2, 3, 4, 7, 8, 9, 13}) {
            const Matrix x = random_matrix(rows, size, random), b = random_matrix(size, rows + 1, random);
            CHECK(is_close(product(x, b), plain_product(x, b)));
            Matrix covariance, identity, solved = b;
            identity.set_identity(size);
            add_product(covariance = identity, adjoint(x), x);
            CHECK(is_close(plain_product(adjoint_of(x), x), plain_product(x, x, true)));

            Cholesky factor;
            factor.factorise_covariance(x);
            factor.solve(solved);
            CHECK(is_close(plain_product(covariance, solved), b));

            const auto [noise, signals, log_determinant] = whiten(x);
            CHECK(is_close(plain_product(noise, plain_product(covariance, noise), true), identity));
            CHECK(is_close(plain_product(x, noise), signals));
            CHECK(log_determinant == doctest::Approx(factor.log_determinant()).epsilon(1e-10));

            const Matrix triangle = triangular_factor(x);
            CHECK(is_close(plain_product(triangle, triangle, true), plain_product(x, x, true)));
        }
    }
}

TEST_CASE("the strongest mode is found even where singular values tie or nearly do") {
    Random random(0);
    for (const double second : {0.0, 0.5, 1 - 1e-5, 1 - 1e-12, 1.0}) {
        for (const Index rows : {2, 9}) {
            // A reflection mixes the columns, and keeps the singular values.
            Matrix gain(rows, 5), normal = random_matrix(1, 5, random);
            gain(0, 1) = 3 * second;
            gain(1, 3) = Complex(0, 3);
            Matrix along = product(gain, adjoint_of(normal));
            scale(along, -2 / inner_product(normal, normal));
            add_product(gain, along, normal);
            CHECK(strongest_mode(gain).power == near(9, 1e-8));
        }
    }
    CHECK(strongest_mode(Matrix(3, 2)).power == 0);
}

}  // namespace
}  // namespace fran
