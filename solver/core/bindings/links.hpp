// Reads the channels from either of a snapshot's forms.
#pragma once

#include <nanobind/stl/array.h>
#include <nanobind/stl/tuple.h>

#include "bindings/bindings.hpp"

namespace fran {

// A device, a node, the columns of its matrix, and that as from matrix_bytes: of one subband, or of each in turn.
using ListedLink = std::tuple<Index, Index, Index, nb::bytes>;

// Each link's device and node, the shape [links, S or 1, M, N], and that array as little-endian pairs of floats.
using PackedLinks = std::tuple<std::vector<Index>, std::vector<Index>, std::array<Index, 4>, nb::bytes>;

// From the rows of its two parts, a matrix in row-major order, as little-endian pairs of doubles.
nb::bytes matrix_bytes(const nb::list& real, const nb::list& imaginary);

// Whether it is a list of lists of Python's own floats and integers, as parsed JSON has them.
bool is_plain_matrix(nb::handle value);

// For each link of packed data, the largest squared norm of its matrices. Infinite if an entry isn't finite.
std::vector<double> packed_strengths(const nb::bytes& data, Index links, Index subbands);

std::vector<LinkInput> read_links(const std::vector<ListedLink>& links);

// Leaves out the entries for antennas that a link's ends don't have.
std::vector<LinkInput> read_links(const PackedLinks& links, std::span<const NodeInput> nodes,
                                  std::span<const DeviceInput> devices);

}  // namespace fran
