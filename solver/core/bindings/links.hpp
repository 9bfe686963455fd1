// Reads the channels from either of a snapshot's forms.
#pragma once

#include <nanobind/stl/array.h>
#include <nanobind/stl/tuple.h>

#include "bindings/bindings.hpp"

namespace fran {

// A device, a node, and the rows of the real and the imaginary part: of one subband, or of each in turn.
using ListedLink = std::tuple<Index, Index, nb::list, nb::list>;

// Each link's device and node, the shape [links, S or 1, M, N], and that array as little-endian pairs of floats.
using PackedLinks = std::tuple<std::vector<Index>, std::vector<Index>, std::array<Index, 4>, nb::bytes>;

std::vector<LinkInput> read_links(const std::vector<ListedLink>& links);

// Leaves out the entries for antennas that a link's ends don't have.
std::vector<LinkInput> read_links(const PackedLinks& links, std::span<const NodeInput> nodes,
                                  std::span<const DeviceInput> devices);

}  // namespace fran
