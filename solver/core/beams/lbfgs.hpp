// The search directions of L-BFGS.
#pragma once

#include <array>

#include "linalg/operations.hpp"

namespace fran {

// Curvature differs by decades from one device to the next. So the first guess at the Hessian is not a multiple of the
// identity but a diagonal: the root of a running sum of squared changes in the gradient. That about halves the steps,
// and a block of second derivatives for each device saves no more.
class Lbfgs {
  public:
    // Forgets all steps, and takes points of this size.
    void reset(Index size);

    // Learns from one step.
    void record(const Reals& from, const Reals& to, const Reals& gradient_from, const Reals& gradient_to);

    // The two-loop recursion, cut down to a move that suits variables of about 1.
    const Reals& direction(const Reals& gradient);

  private:
    struct Step {
        Reals move, change;  // of the point, and of the gradient
        double rho = 0;      // 1 over their inner product
        double projection = 0;
    };

    static constexpr Index memory = 8;

    Step& step(Index number) { return steps_[number % memory]; }
    void apply_first_guess();

    std::array<Step, memory> steps_;
    Step newest_;
    Index recorded_ = 0;
    Reals direction_, squared_changes_, diagonal_, scratch_;
    double total_squared_change_ = 0;
};

}  // namespace fran
