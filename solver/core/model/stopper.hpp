// The time limit, and the caller's wish to stop. Work is counted in steps, so neither steers a search: they end one.
#pragma once

#include <functional>

#include "linalg/matrix.hpp"

namespace fran {

enum class Interruption { none, time_limit, cancelled };

class Stopper {
  public:
    using Clock = std::function<double()>;  // in s

    // After an interruption, an algorithm still needs `finishing_steps` times its longest step to return a decision.
    // On a large network it is therefore stopped that much before the limit. A step is timed by the processor time of
    // this thread, since a pause in which the thread didn't run says nothing of its steps.
    Stopper(double limit_s, int finishing_steps, std::function<bool()> should_stop, Clock wall_time = steady_time,
            Clock processor_time = thread_time);

    // Ask only when there is work left to do: a refusal is remembered as the reason for stopping.
    bool allows_more();
    // For inner loops. It looks at the clock only once the work, in multiplications, adds up to about a millisecond.
    bool allows_more_after(Index work);

    // How many times as long as setting up it takes to finish. Setting up lasts until the first `allows_more`.
    void expect_finishing(double set_ups) { finishing_set_ups_ = set_ups; }
    // Whether an interrupted solve can still afford work of so many set-ups. A small network always can.
    bool has_time_for(double set_ups) const;

    Interruption interruption() const { return interruption_; }
    // Whether the solve is interrupted, and even a few more evaluations would make it late.
    bool is_hurried() const;
    double elapsed_s() const { return wall_time_() - start_s_; }

    static double steady_time();
    static double thread_time();

  private:
    bool is_time_up();
    bool would_be_late(double now_s, double work_s) const;

    double limit_s_;
    int finishing_steps_;
    std::function<bool()> should_stop_;
    Clock wall_time_, processor_time_;
    double start_s_, step_start_s_ = 0, step_start_processor_s_, finishing_s_ = 0;
    double set_up_s_ = 0, finishing_set_ups_ = 1;
    bool is_set_up_ = false;
    Index work_ = 0;
    Interruption interruption_ = Interruption::none;
};

}  // namespace fran
