#include "linalg/matrix.hpp"

#include <algorithm>

namespace fran {

void Matrix::set_zero(Index rows, Index columns) {
    std::fill_n(reshape(rows, columns).data, rows * padded(columns), Complex());
}

void Matrix::set_identity(Index size) {
    set_zero(size, size);
    for (Index i = 0; i < size; ++i) (*this)(i, i) = 1;
}

void Matrix::assign(ConstView other) {
    std::copy_n(other.data, other.rows * other.stride(), reshape(other.rows, other.columns).data);
}

Matrix column_of(std::span<const Complex> vector) {
    Matrix column(std::ssize(vector), 1);
    for (Index i = 0; i < column.rows(); ++i) column(i, 0) = vector[i];
    return column;
}

double trace(ConstView a) {
    double total = 0;
    for (Index i = 0; i < a.rows; ++i) total += a(i, i).real();
    return total;
}

}  // namespace fran
