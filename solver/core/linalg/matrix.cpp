#include "linalg/matrix.hpp"

#include <algorithm>
#include <cstdint>

namespace fran {

// An aligned `new` takes several times as long in glibc. The byte before the memory says how many were skipped.
void* allocate_aligned(std::size_t bytes) {
    constexpr std::size_t line = lanes * sizeof(Complex);
    auto* block = static_cast<unsigned char*>(::operator new(bytes + line));
    const std::size_t skipped = line - reinterpret_cast<std::uintptr_t>(block) % line;
    block[skipped - 1] = static_cast<unsigned char>(skipped);
    return block + skipped;
}

void free_aligned(void* memory) {
    auto* start = static_cast<unsigned char*>(memory);
    ::operator delete(start - start[-1]);
}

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
