// The processor's vectors, for the files that are compiled once for each vector path. FRAN_VECTOR_BYTES is its width.
//
// Those files must call no inline function of any other header: the linker could keep their copy, with instructions
// that the processor lacks, for the whole library.
#pragma once

#include <type_traits>
#include <utility>

#include "linalg/matrix.hpp"

namespace fran {
namespace {

using Vector = double __attribute__((vector_size(FRAN_VECTOR_BYTES)));
using Unaligned = double __attribute__((vector_size(FRAN_VECTOR_BYTES), aligned(8), may_alias));
constexpr Index width = FRAN_VECTOR_BYTES / sizeof(double);

inline Vector load(const double* from) { return *reinterpret_cast<const Unaligned*>(from); }
inline void store(double* to, Vector v) { *reinterpret_cast<Unaligned*>(to) = v; }

// The vector whose lane i is entry(i).
template <class Entry> [[gnu::always_inline]] inline Vector by_lane(Entry entry) {
    return [&]<Index... Lane>(std::integer_sequence<Index, Lane...>) {
        return Vector{entry(Lane)...};
    }(std::make_integer_sequence<Index, width>());
}

// Calls `body(size)`, with a size that is one of the usual ones as a constant, so that the compiler can unroll its
// loops.
template <Index... Usual, class Body> [[gnu::always_inline]] inline void with_size(Index size, Body body) {
    const bool is_usual = ((size == Usual && (body(std::integral_constant<Index, Usual>()), true)) || ...);
    if (!is_usual) body(size);
}

}  // namespace
}  // namespace fran
