#include "model/stopper.hpp"

#include <algorithm>
#include <chrono>
#include <ctime>

namespace fran {
namespace {

// Finishing may run this far past the limit, so that a small network has all of its time.
constexpr double spare_part = 0.03, spare_s = 0.03;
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

bool Stopper::is_hurried() const { return interruption_ != Interruption::none && finishing_s_ > spare_s; }

// Finishing takes about as long as setting up did, or a few steps.
bool Stopper::is_time_up() {
    const double now_s = elapsed_s();
    if (finishing_steps_ > 0 && now_s - step_start_s_ >= least_step_s) {
        const double processor_s = processor_time_(), step_s = processor_s - step_start_processor_s_;
        finishing_s_ = std::max(finishing_s_, step_s * (is_set_up_ ? finishing_steps_ : 1));
        step_start_s_ = now_s;
        step_start_processor_s_ = processor_s;
    }
    is_set_up_ = true;
    return now_s + std::max(finishing_s_ - spare_part * limit_s_ - spare_s, 0.0) >= limit_s_;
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
