// Compiled once for each vector path, with FRAN_KERNELS naming its table. See vectors.hpp.
// Real and imaginary parts alternate in a vector, as they do in memory.
#include "linalg/kernels.hpp"

#include "linalg/vectors.hpp"
#include "radio/subband_kernels.hpp"

namespace fran {
namespace {

constexpr Index block = 2 * lanes;
// As many rows of a product as have their sums fit in the registers.
constexpr int tile_rows = width == 8 ? 4 : 2;

double* parts(Complex* z) { return reinterpret_cast<double*>(z); }
const double* parts(const Complex* z) { return reinterpret_cast<const double*>(z); }
Index row_length(Index columns) { return (2 * columns + block - 1) / block * block; }
Index least(Index a, Index b) { return a < b ? a : b; }

Vector swapped(Vector v) {
    return by_lane([&](Index lane) { return v[lane % 2 == 0 ? lane + 1 : lane - 1]; });
}
Vector alternating(double even, double odd) {
    return by_lane([&](Index lane) { return lane % 2 == 0 ? even : odd; });
}
Vector times_i(Vector v, double sign) { return swapped(v) * alternating(-sign, sign); }

// Complex weights in memory: `count` of them for each row, and conjugated if the sign is −1.
struct Weights {
    const double* data;
    Index row_step, step, count;
    double sign;
};

template <int Rows, int Vectors> struct Tile {
    Vector entry[Rows][Vectors];
};

// tile[i] = Σ_j weights[i][j] × (row j of b). The weights' real and imaginary parts are summed apart, so that the
// inner loop holds only multiply-adds.
template <int Rows, int Vectors>
[[gnu::always_inline]] inline Tile<Rows, Vectors> weighted_sums(const Weights& weights, const double* b, Index length) {
    Tile<Rows, Vectors> by_real{}, by_imaginary{};
    for (Index j = 0; j < weights.count; ++j) {
        for (int i = 0; i < Rows; ++i) {
            const double* weight = weights.data + i * weights.row_step + j * weights.step;
            for (int v = 0; v < Vectors; ++v) {
                const Vector row = load(b + j * length + v * width);
                by_real.entry[i][v] += weight[0] * row;
                by_imaginary.entry[i][v] += weight[1] * row;
            }
        }
    }
    for (int i = 0; i < Rows; ++i)
        for (int v = 0; v < Vectors; ++v) by_real.entry[i][v] += times_i(by_imaginary.entry[i][v], weights.sign);
    return by_real;
}

// Passes each vector of the sums, from the place `first` in a row on, to `use(row, place, sum)`.
template <int Rows, class Use>
[[gnu::always_inline]] inline void for_each_sum(const Weights& weights, const double* b, Index first, Index length,
                                                Use use) {
    Index at = first;
    for (; at + 2 * width <= length; at += 2 * width) {
        const auto tile = weighted_sums<Rows, 2>(weights, b + at, length);
        for (int i = 0; i < Rows; ++i) {
            use(i, at, tile.entry[i][0]);
            use(i, at + width, tile.entry[i][1]);
        }
    }
    if (at < length) {
        const auto tile = weighted_sums<Rows, 1>(weights, b + at, length);
        for (int i = 0; i < Rows; ++i) use(i, at, tile.entry[i][0]);
    }
}

template <int Rows, Product Mode>
[[gnu::always_inline]] inline void multiply_from(Index row, View out, const LeftFactor& a, ConstView b) {
    const Index length = row_length(b.columns);
    for (; row + Rows <= out.rows; row += Rows) {
        const Weights weights{parts(a.data + row * a.row_step), 2 * a.row_step, 2 * a.column_step, a.columns,
                              a.is_conjugated ? -1.0 : 1.0};
        const Index first = Mode == Product::assign_upper_triangle ? row / lanes * block : 0;
        double* rows = parts(out.data) + row * length;
        for_each_sum<Rows>(weights, parts(b.data), first, length, [&](int i, Index at, Vector sum) {
            double* to = rows + i * length + at;
            store(to, Mode == Product::add ? load(to) + sum : sum);
        });
    }
    if constexpr (Rows > 1) multiply_from<Rows / 2, Mode>(row, out, a, b);
}

void multiply(View out, const LeftFactor& a, ConstView b, Product mode) {
    switch (mode) {
        case Product::assign: return multiply_from<tile_rows, Product::assign>(0, out, a, b);
        case Product::add: return multiply_from<tile_rows, Product::add>(0, out, a, b);
        default: return multiply_from<tile_rows, Product::assign_upper_triangle>(0, out, a, b);
    }
}

// Each row is taken out of all later rows at once, so the next pivot waits for a division but not for a square root.
void factorise(View matrix, double part_of_trace) {
    with_size<8, 4>(matrix.rows, [entries = parts(matrix.data), part_of_trace](auto size) {
        const Index length = row_length(size);
        double shift = 1;
        for (Index i = 0; i < size; ++i) shift += part_of_trace * entries[i * length + 2 * i];
        for (Index i = 0; i < size; ++i) {
            double* row = entries + i * length;
            const double pivot = shift + (row[2 * i] > 0 ? row[2 * i] : 0);  // Only rounding can take it under 0.
            const double inverse = 1 / pivot, inverse_root = __builtin_sqrt(pivot) * inverse;
            const Index first = (2 * i + 2) / width * width;
            for (Index at = first; at < length; at += width) {
                const Vector by_real = inverse * load(row + at), by_imaginary = times_i(by_real, -1);
                const Index last = (at + width) / 2 < size ? (at + width) / 2 : size;
                for (Index j = i + 1; j < last; ++j) {
                    double* to = entries + j * length + at;
                    store(to, load(to) - row[2 * j] * by_real - row[2 * j + 1] * by_imaginary);
                }
            }
            for (Index at = first; at < length; at += width) store(row + at, inverse_root * load(row + at));
            row[2 * i] = inverse_root;
        }
    });
}

// Solves a triangular system for one vector's worth of columns at a time. `factor_at(j, i)` points at what unknown i
// counts for in equation j, and `nth(n)` is the unknown that is found n-th.
template <class Size, class Entry, class Order>
[[gnu::always_inline]] inline void substitute(View b, Size size, double sign, Entry factor_at, Order nth) {
    const Index length = row_length(b.columns);
    for (double* columns = parts(b.data); columns < parts(b.data) + 2 * b.columns; columns += width) {
        // For a constant size, a copy of the columns can stay in registers.
        constexpr bool is_copied = !std::is_integral_v<Size>;
        Unaligned copy[is_copied ? 8 : 1];
        for (Index i = 0; is_copied && i < size; ++i) copy[i] = load(columns + i * length);
        const auto row = [&](Index i) {
            return is_copied ? &copy[i] : reinterpret_cast<Unaligned*>(columns + i * length);
        };
        for (Index n = 0; n < size; ++n) {
            const Index i = nth(n);
            const Vector known = *row(i) * *factor_at(i, i), turned = times_i(known, sign);
            store(columns + i * length, known);
            for (Index later = n + 1; later < size; ++later) {
                const double* entry = factor_at(nth(later), i);
                *row(nth(later)) = *row(nth(later)) - entry[0] * known - entry[1] * turned;
            }
        }
    }
}

void solve_lower(ConstView factor, View b) {
    with_size<8, 4>(b.rows, [&, entries = parts(factor.data)](auto size) {
        const auto factor_at = [&](Index j, Index i) { return entries + i * row_length(size) + 2 * j; };
        substitute(b, size, -1, factor_at, [](Index n) { return n; });
    });
}

void solve_upper(ConstView factor, View b) {
    with_size<8, 4>(b.rows, [&, entries = parts(factor.data)](auto size) {
        const auto factor_at = [&](Index j, Index i) { return entries + j * row_length(size) + 2 * i; };
        substitute(b, size, 1, factor_at, [&](Index n) { return size - 1 - n; });
    });
}

void adjoint_of_rows(View out, ConstView a, const Index* rows) {
    static constexpr double zero[2]{};
    const Index length = row_length(out.columns), a_length = row_length(a.columns);
    for (Index at = 0; at < length; at += width) {
        const double* from[width / 2];
        Index step[width / 2];
        for (Index lane = 0; lane < width / 2; ++lane) {
            const Index column = at / 2 + lane;
            const bool is_padding = column >= out.columns;
            from[lane] = is_padding ? zero : parts(a.data) + (rows != nullptr ? rows[column] : column) * a_length;
            step[lane] = is_padding ? 0 : 2;
        }
        for (Index i = 0; i < out.rows; ++i) {
            const Vector entries = by_lane([&](Index lane) { return from[lane / 2][i * step[lane / 2] + lane % 2]; });
            store(parts(out.data) + i * length + at, entries * alternating(1, -1));
        }
    }
}

void add_column_norms(ConstView a, const Index* skipped_rows, Index first_row, double* norms) {
    const Index length = row_length(a.columns);
    for (Index at = 0; at < 2 * a.columns; at += width) {
        Vector sum{}, row = Vector{} + static_cast<double>(first_row), skipped = Vector{} - 1;
        if (skipped_rows != nullptr)
            skipped = by_lane(
                [&](Index lane) { return static_cast<double>(skipped_rows[least((at + lane) / 2, a.columns - 1)]); });
        for (Index i = 0; i < a.rows; ++i, row += 1) {
            const Vector entries = load(parts(a.data) + i * length + at);
            sum += row == skipped ? Vector{} : entries * entries;
        }
        sum += swapped(sum);
        for (Index i = 0; i < width; i += 2)
            if (at + i < 2 * a.columns) norms[(at + i) / 2] += sum[i];
    }
}

void sparse_product(const ColumnGroup* groups, Index count, const Complex* x, Complex* y) {
    for (const ColumnGroup* group = groups; group < groups + count; ++group) {
        with_size<8, 4>(group->columns, [group = *group, x, y](auto columns) {
            const Weights weights{parts(x + group.first_column), 0, 2, columns, -1};
            for_each_sum<1>(weights, parts(group.entries), 0, group.blocks * block, [&](int, Index at, Vector sum) {
                store(parts(y + group.block_row[at / block]) + at % block, sum);
            });
        });
    }
}

template <int Columns> void adjoint_product_from(Index column, const ColumnGroup& group, const Complex* y, Complex* x) {
    const Index length = group.blocks * block;
    for (; column + Columns <= group.columns; column += Columns) {
        Vector real[Columns]{}, imaginary[Columns]{};
        for (Index b = 0; b < group.blocks; ++b) {
            const double* entries = parts(group.entries) + column * length + b * block;
            for (Index at = 0; at < block; at += width) {
                const Vector rows = load(parts(y + group.block_row[b]) + at), turned = times_i(rows, 1);
                for (int n = 0; n < Columns; ++n) {
                    real[n] += load(entries + n * length + at) * rows;
                    imaginary[n] += load(entries + n * length + at) * turned;
                }
            }
        }
        for (int n = 0; n < Columns; ++n) {
            const Vector terms = (real[n] + swapped(real[n])) * alternating(1, 0) +
                                 (imaginary[n] + swapped(imaginary[n])) * alternating(0, 1);
            double sum[2]{};
            for (Index i = 0; i < width; ++i) sum[i % 2] += terms[i];
            __builtin_memcpy(parts(x + group.first_column + column + n), sum, sizeof sum);
        }
    }
    if constexpr (Columns > 1) adjoint_product_from<Columns / 2>(column, group, y, x);
}

void sparse_adjoint_product(const ColumnGroup* groups, Index count, const Complex* y, Complex* x) {
    for (Index g = 0; g < count; ++g) adjoint_product_from<4>(0, groups[g], y, x);
}

double dot(const double* a, const double* b, Index size) {
    Vector sums{}, other_sums{};
    Index i = 0;
    for (; i + 2 * width <= size; i += 2 * width) {
        sums += load(a + i) * load(b + i);
        other_sums += load(a + i + width) * load(b + i + width);
    }
    if (i < size) sums += load(a + i) * load(b + i);
    sums += other_sums;
    sums += swapped(sums);
    double total = 0;
    for (Index lane = 0; lane < width; lane += 2) total += sums[lane];
    return total;
}

void combine(double* out, double a_factor, const double* a, double b_factor, const double* b, Index size) {
    for (Index i = 0; i < size; i += width) store(out + i, a_factor * load(a + i) + b_factor * load(b + i));
}

void multiply_entries(double* out, const double* a, const double* b, Index size) {
    for (Index i = 0; i < size; i += width) store(out + i, load(a + i) * load(b + i));
}

double largest_entry(const double* a, Index size) {
    Vector squares{};
    for (Index i = 0; i < size; i += width) {
        const Vector square = load(a + i) * load(a + i);
        squares = square > squares ? square : squares;
    }
    double largest = 0;
    for (Index lane = 0; lane < width; ++lane) largest = squares[lane] > largest ? squares[lane] : largest;
    return __builtin_sqrt(largest);
}

void inverse_roots(double* out, const double* a, double shift, Index size) {
    for (Index i = 0; i < size; i += width) {
        Vector roots = load(a + i) + shift;
        for (Index lane = 0; lane < width; ++lane) roots[lane] = __builtin_sqrt(roots[lane]);
        store(out + i, 1 / roots);
    }
}

}  // namespace

const Kernels FRAN_KERNELS{multiply,
                           factorise,
                           solve_lower,
                           solve_upper,
                           adjoint_of_rows,
                           add_column_norms,
                           sparse_product,
                           sparse_adjoint_product,
                           dot,
                           combine,
                           multiply_entries,
                           largest_entry,
                           inverse_roots,
                           &FRAN_SUBBAND_KERNELS};

}  // namespace fran
