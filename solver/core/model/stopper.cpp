#include "model/stopper.hpp"

#include <algorithm>
#include <chrono>
#include <ctime>

namespace fran {
namespace {

// Finishing may run this far past the limit, so that a small network has all of its time.
constexpr double spare_part = 0.03, spare_s = 0.01;
// A solve hurries only if finishing takes longer than this.
constexpr double unhurried_s = 0.03;
// Shorter steps are timed together, because the thread's clock is slow to read.
constexpr double least_step_s = 1e-3;
constexpr Index work_between_looks = 2'000'000;

}  // namespace

Stopper::Stopper(double limit_s, int finishing_steps, std::function<bool()> should_stop, Clock wall_time,
                 Clock processor_time)
    : limit_s_(limit_s), finishing_steps_(finishing_steps), should_stop_(std::move(should_stop)),
      wall_time_(std::move(wall_time)), processor_time_(std::move(processor_time)), start_s_(wall_time_()),
      step_start_processor_s_(processor_time_()) {}

bool Stopper::allows_more() {
    work_ = 0;
    if (interruption_ == Interruption::none && is_time_up()) interruption_ = Interruption::time_limit;
    if (interruption_ == Interruption::none && should_stop_ && should_stop_()) interruption_ = Interruption::cancelled;
    return interruption_ == Interruption::none;
}

bool Stopper::allows_more_after(Index work) {
    work_ += work;
    return work_ < work_between_looks ? interruption_ == Interruption::none : allows_more();
}

bool Stopper::is_hurried() const { return interruption_ != Interruption::none && finishing_s_ > unhurried_s; }

bool Stopper::has_time_for(double set_ups) const {
    return !is_hurried() || !would_be_late(elapsed_s(), set_ups * set_up_s_);
}

bool Stopper::would_be_late(double now_s, double work_s) const {
    return now_s + std::max(work_s - spare_part * limit_s_ - spare_s, 0.0) >= limit_s_;
}

// Finishing takes a few set-ups or a few steps, whichever is longer.
bool Stopper::is_time_up() {
    const double now_s = elapsed_s();
    if (finishing_steps_ > 0 && now_s - step_start_s_ >= least_step_s) {
        const double processor_s = processor_time_(), step_s = processor_s - step_start_processor_s_;
        if (!is_set_up_) set_up_s_ = step_s;
        finishing_s_ = std::max(finishing_s_, step_s * (is_set_up_ ? finishing_steps_ : finishing_set_ups_));
        step_start_s_ = now_s;
        step_start_processor_s_ = processor_s;
    }
    is_set_up_ = true;
    return would_be_late(now_s, finishing_s_);
}

double Stopper::steady_time() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

double Stopper::thread_time() {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

}  // namespace fran
