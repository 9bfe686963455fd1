// The best powers, and the best beams of devices without a codebook, for fixed routes, runs and codewords.
#pragma once

#include "beams/descent.hpp"
#include "grants/grant_state.hpp"

namespace fran {

// A device sends exp(−s²) z/‖z‖, as in SmoothObjective. A point holds every s, and then the z of each free beam.
class GrantFunction {
  public:
    // The state must outlive this.
    explicit GrantFunction(GrantState& state);

    // A point near the state's grants.
    Reals start();
    // Leaves the state at this point.
    double value(const Reals& point);
    void find_gradient(const Reals& point, Reals& gradient);

    // Whether any beam is free to turn.
    bool has_free_beams() const { return starts_.back() > starts_.front(); }

  private:
    GrantState* state_;
    std::vector<Index> starts_;  // [K + 1]: of each z in a point
    std::vector<Grant> grants_;
    std::vector<double> lengths_, derivatives_;  // [K]: ‖z‖, and of the value in the nats
    std::vector<Beam> beam_gradients_;
};

class GrantDescent {
  public:
    explicit GrantDescent(GrantState& state) : state_(&state), function_(state) {}

    // From the state's grants, and for at most so many steps.
    void descend(Index steps);
    bool has_free_beams() const { return function_.has_free_beams(); }

  private:
    GrantState* state_;
    GrantFunction function_;
    Descent descent_;
};

}  // namespace fran
