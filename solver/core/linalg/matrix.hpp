// Small complex matrices whose rows are padded with zeros to whole vectors.
#pragma once

#include <complex>
#include <cstddef>
#include <limits>
#include <span>
#include <vector>

namespace fran {

using Index = std::ptrdiff_t;
using Complex = std::complex<double>;

constexpr Index none = -1;
constexpr double infinity = std::numeric_limits<double>::infinity();

// The complex numbers in the widest vector, which is also one cache line.
constexpr Index lanes = 4;

constexpr Index padded(Index size) { return (size + lanes - 1) / lanes * lanes; }

// |z|². std::norm goes through a square root in some libraries.
inline double squared(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }

inline double squared_norm(std::span<const Complex> vector) {
    double total = 0;
    for (const Complex z : vector) total += squared(z);
    return total;
}

// Memory that starts on a cache line.
void* allocate_aligned(std::size_t bytes);
void free_aligned(void* memory);

template <class T> struct AlignedAllocator {
    using value_type = T;

    AlignedAllocator() = default;
    template <class Other> AlignedAllocator(const AlignedAllocator<Other>& /*other*/) {}
    T* allocate(std::size_t count) { return static_cast<T*>(allocate_aligned(count * sizeof(T))); }
    void deallocate(T* memory, std::size_t /*count*/) { free_aligned(memory); }
    bool operator==(const AlignedAllocator&) const = default;
};

template <class T> using AlignedVector = std::vector<T, AlignedAllocator<T>>;

// A row-major matrix in memory that something else owns.
template <class T> struct BasicView {
    T* data;
    Index rows, columns;

    Index stride() const { return padded(columns); }
    T& operator()(Index i, Index j) const { return data[i * stride() + j]; }
    std::span<T> row(Index i) const { return std::span<T>(data + i * stride(), columns); }
    BasicView row_range(Index first, Index count) const { return {data + first * stride(), count, columns}; }
    operator BasicView<const T>() const { return {data, rows, columns}; }
};

using View = BasicView<Complex>;
using ConstView = BasicView<const Complex>;

class Matrix {
  public:
    Matrix() = default;
    Matrix(Index rows, Index columns) { set_zero(rows, columns); }
    explicit Matrix(ConstView other) { assign(other); }

    Index rows() const { return rows_; }
    Index columns() const { return columns_; }
    View view() { return {entries_.data(), rows_, columns_}; }
    ConstView view() const { return {entries_.data(), rows_, columns_}; }
    operator View() { return view(); }
    operator ConstView() const { return view(); }
    Complex& operator()(Index i, Index j) { return view()(i, j); }
    const Complex& operator()(Index i, Index j) const { return view()(i, j); }
    std::span<Complex> row(Index i) { return view().row(i); }
    std::span<const Complex> row(Index i) const { return view().row(i); }

    // These keep the memory, so a matrix that is reused allocates only while it grows.
    void set_zero(Index rows, Index columns);
    void set_identity(Index size);
    void assign(ConstView other);

    // The caller must then write every row, with its padding.
    View reshape(Index rows, Index columns) {
        rows_ = rows;
        columns_ = columns;
        if (std::ssize(entries_) < rows * padded(columns)) entries_.resize(rows * padded(columns));
        return view();
    }

  private:
    AlignedVector<Complex> entries_;
    Index rows_ = 0, columns_ = 0;
};

// The left factor of a product. It is read one entry at a time, so taking its adjoint costs nothing.
struct LeftFactor {
    const Complex* data;
    Index rows, columns, row_step, column_step;
    bool is_conjugated = false;

    LeftFactor(ConstView a) : data(a.data), rows(a.rows), columns(a.columns), row_step(a.stride()), column_step(1) {}
    LeftFactor(View a) : LeftFactor(ConstView(a)) {}
    LeftFactor(const Matrix& a) : LeftFactor(a.view()) {}
};

inline LeftFactor adjoint(LeftFactor a) {
    std::swap(a.rows, a.columns);
    std::swap(a.row_step, a.column_step);
    a.is_conjugated = !a.is_conjugated;
    return a;
}

Matrix column_of(std::span<const Complex> vector);
double trace(ConstView a);

}  // namespace fran
