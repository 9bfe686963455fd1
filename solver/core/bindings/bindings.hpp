// The only part of the core that knows Python. `fran_solver/_core.pyi` describes what it offers.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "model/input.hpp"

namespace fran {

namespace nb = nanobind;

using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

// For work that takes microseconds on a small network, where getting the lock back would take longer.
class WithoutGilIfLarge {
  public:
    explicit WithoutGilIfLarge(std::size_t devices) {
        if (devices > most_small_devices) released_.emplace();
    }

  private:
    static constexpr std::size_t most_small_devices = 16;
    std::optional<nb::gil_scoped_release> released_;
};

inline std::optional<Index> unless_none(Index index) { return index == none ? std::nullopt : std::optional(index); }

void bind_model(nb::module_& module);
void bind_problem(nb::module_& module);
void bind_evaluation(nb::module_& module);
void bind_search(nb::module_& module);
void bind_goals(nb::module_& module);

inline void check_effort(int effort) { require(effort >= 1 && effort <= 100'000, "the effort is out of range"); }
inline void check_slack(double slack) { require(slack >= 0 && slack <= 1, "the straggler slack is out of range"); }

}  // namespace fran

// In Python a matrix is a list of rows, so that a solve needn't load NumPy.
template <> struct nanobind::detail::type_caster<fran::Matrix> {
    using Rows = std::vector<std::vector<fran::Complex>>;
    NB_TYPE_CASTER(fran::Matrix, const_name("list[list[complex]]"))

    bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
        make_caster<Rows> caster;
        if (!caster.from_python(source, flags, cleanup)) return false;
        const Rows& rows = caster.value;
        for (const auto& row : rows)
            if (row.size() != rows[0].size()) return false;
        value.set_zero(std::ssize(rows), rows.empty() ? 0 : std::ssize(rows[0]));
        for (fran::Index i = 0; i < value.rows(); ++i) std::copy(rows[i].begin(), rows[i].end(), value.row(i).begin());
        return true;
    }

    static handle from_cpp(const fran::Matrix& matrix, rv_policy policy, cleanup_list* cleanup) noexcept {
        Rows rows;
        for (fran::Index i = 0; i < matrix.rows(); ++i) rows.emplace_back(matrix.row(i).begin(), matrix.row(i).end());
        return make_caster<Rows>::from_cpp(rows, policy, cleanup);
    }
};
