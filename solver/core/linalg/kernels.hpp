// The loops that run in vector lanes. kernels.cpp is compiled once for each vector path, and fills in one table.
// Use them through operations.hpp, which says what each computes.
#pragma once

#include <atomic>
#include <string>
#include <string_view>
#include <vector>

#include "linalg/matrix.hpp"

namespace fran {

enum class Product { assign, add, assign_upper_triangle };

// Some columns of a sparse matrix, whose entries all lie in the same blocks of `lanes` rows.
struct ColumnGroup {
    Index first_column, columns, blocks;
    const Index* block_row;  // [blocks]: where each starts
    const Complex* entries;  // [columns, blocks, lanes]
};

struct SubbandKernels;

struct Kernels {
    void (*multiply)(View out, const LeftFactor& a, ConstView b, Product mode);
    void (*factorise)(View matrix, double part_of_trace);
    void (*solve_lower)(ConstView factor, View b);
    void (*solve_upper)(ConstView factor, View b);
    void (*adjoint_of_rows)(View out, ConstView a, const Index* rows);
    void (*add_column_norms)(ConstView a, const Index* skipped_rows, Index first_row, double* norms);
    // y = A x*, and x = (Aᴴ y)*.
    void (*sparse_product)(const ColumnGroup* groups, Index count, const Complex* x, Complex* y);
    void (*sparse_adjoint_product)(const ColumnGroup* groups, Index count, const Complex* y, Complex* x);
    double (*dot)(const double* a, const double* b, Index size);
    void (*combine)(double* out, double a_factor, const double* a, double b_factor, const double* b, Index size);
    void (*multiply_entries)(double* out, const double* a, const double* b, Index size);
    double (*largest_entry)(const double* a, Index size);
    void (*inverse_roots)(double* out, const double* a, double shift, Index size);
    const SubbandKernels* on_subbands;
};

extern const Kernels portable_kernels, avx2_kernels, avx512_kernels;

// The table in use. At first it is that of the widest path which this processor has.
extern std::atomic<const Kernels*> kernels_in_use;
inline const Kernels& kernels() { return *kernels_in_use.load(std::memory_order_relaxed); }

// The paths that this processor can run, the narrowest first.
std::vector<std::string> vector_paths();
std::string vector_path();
// For the whole process. Paths round differently, which acts on a search like another seed.
void use_vector_path(std::string_view name);

}  // namespace fran
