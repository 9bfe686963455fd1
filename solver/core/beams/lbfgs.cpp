#include "beams/lbfgs.hpp"

#include <algorithm>
#include <cmath>

namespace fran {
namespace {

// Of any one variable.
constexpr double first_move = 0.2, largest_move = 0.3;
constexpr double decay = 0.7;           // of the running sum, at each step
constexpr double least_of_mean = 1e-3;  // for each of its entries

}  // namespace

void Lbfgs::reset(Index size) {
    recorded_ = 0;
    total_squared_change_ = 0;
    for (Reals* each : {&direction_, &squared_changes_, &diagonal_, &scratch_}) each->assign(size, 0);
}

void Lbfgs::record(const Reals& from, const Reals& to, const Reals& gradient_from, const Reals& gradient_to) {
    newest_.move.resize(from.size());
    newest_.change.resize(from.size());
    combine(newest_.move, 1, to, -1, from);
    combine(newest_.change, 1, gradient_to, -1, gradient_from);
    const double curvature = dot(newest_.move, newest_.change);
    if (!(curvature > 1e-30)) return;  // Such a step could turn the direction uphill.
    newest_.rho = 1 / curvature;
    multiply_entries(scratch_, newest_.change, newest_.change);
    combine(squared_changes_, decay, squared_changes_, newest_.rho, scratch_);
    total_squared_change_ = decay * total_squared_change_ + dot(newest_.change, newest_.change) * newest_.rho;
    std::swap(step(recorded_++), newest_);
}

const Reals& Lbfgs::direction(const Reals& gradient) {
    const Index oldest = std::max<Index>(0, recorded_ - memory);
    combine(direction_, -1, gradient, 0, gradient);
    for (Index i = recorded_ - 1; i >= oldest; --i) {
        step(i).projection = dot(step(i).move, direction_) * step(i).rho;
        combine(direction_, 1, direction_, -step(i).projection, step(i).change);
    }
    if (recorded_ > 0) apply_first_guess();
    for (Index i = oldest; i < recorded_; ++i) {
        const double correction = step(i).projection - dot(step(i).change, direction_) * step(i).rho;
        combine(direction_, 1, direction_, correction, step(i).move);
    }
    const double largest = std::max(largest_entry(direction_), 1e-300);
    if (recorded_ == 0 || largest > largest_move)
        combine(direction_, (recorded_ == 0 ? first_move : largest_move) / largest, direction_, 0, direction_);
    return direction_;
}

// Divides the direction by the diagonal, scaled to agree with the latest step.
void Lbfgs::apply_first_guess() {
    const Step& latest = step(recorded_ - 1);
    const double mean = total_squared_change_ / static_cast<double>(direction_.size());
    inverse_roots(diagonal_, squared_changes_, least_of_mean * mean);
    multiply_entries(scratch_, diagonal_, latest.change);
    multiply_entries(direction_, diagonal_, direction_);
    combine(direction_, 1 / (latest.rho * dot(scratch_, latest.change)), direction_, 0, direction_);
}

}  // namespace fran
