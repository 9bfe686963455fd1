// Leakage preconditioning: a change of variables after which no beam can drown a straggler.
#pragma once

#include "goals/stragglers.hpp"
#include "model/plan.hpp"

namespace fran {

// A straggler may bear a hundredth of the noise from devices that are heard 70 dB over it. Beams that do so lie in a
// valley too narrow for a descent to find. So each beam is written as v = T z, with T Tᴴ = (I + Σ g gᴴ/ε)⁻¹, where gᴴv
// is what it leaks into a straggler's receiver. Any ‖z‖ ≤ 1 then leaks at most ε, and T goes into the channels.
//
// Each straggler is protected on its quickest link, from all devices that need less than it does.
class LeakagePreconditioner {
  public:
    LeakagePreconditioner(const Problem& original, const StragglerDeadlines& deadlines);

    const Problem& problem() const { return preconditioned_; }
    // A plan for the original problem, which must still be there.
    Plan restore(Plan plan) const;

  private:
    Matrix transform(Index device) const;
    void protect(Index straggler, const StragglerDeadlines& deadlines,
                 std::span<const std::vector<Index>> devices_by_node);

    const Problem* original_;
    Problem preconditioned_;
    std::vector<std::vector<Matrix>> leaks_;  // [K]: the rows gᴴ/√ε
};

}  // namespace fran
