// Places in the order of a key.
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <vector>

#include "linalg/matrix.hpp"

namespace fran {

// Those with the greatest key first, and equal ones as they stand.
template <class Key> std::vector<Index> greatest_first(Index count, Key key) {
    std::vector<double> keys(count);
    for (Index i = 0; i < count; ++i) keys[i] = key(i);
    std::vector<Index> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](Index i) { return keys[i]; });
    return order;
}

}  // namespace fran
