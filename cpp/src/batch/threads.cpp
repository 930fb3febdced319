#include "expofit/batch/threads.hpp"

#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

namespace expofit {
namespace {

using Clock = std::chrono::steady_clock;
constexpr auto interrupt_interval = std::chrono::milliseconds(50);

// Overflow is routine in a line search: it must neither trap nor leave flags behind.
class QuietFloatingPoint {
  public:
    QuietFloatingPoint() {
        std::feholdexcept(&saved_);
        std::fesetround(FE_TONEAREST);
    }
    ~QuietFloatingPoint() { std::fesetenv(&saved_); }
    QuietFloatingPoint(const QuietFloatingPoint&) = delete;
    QuietFloatingPoint& operator=(const QuietFloatingPoint&) = delete;

  private:
    std::fenv_t saved_{};
};

struct Stopped : std::exception {};

class Job {
  public:
    Job(const Execution& execution, std::size_t count, std::size_t chunk,
        const std::function<void(Context&, std::size_t)>& task)
        : execution_(execution), task_(task), count_(count), chunk_(chunk) {}

    void run(std::size_t helpers) {
        std::vector<std::thread> threads;
        threads.reserve(helpers);
        try {
            while (threads.size() < helpers) threads.emplace_back([this] { help(); });
        } catch (const std::system_error&) { // NOLINT(bugprone-empty-catch): fewer threads will do
        }
        guarded([&] {
            work(true);
            while (!helpers_done(threads.size())) checkpoint(true);
        });
        for (std::thread& thread : threads) thread.join();
        if (error_) std::rethrow_exception(error_);
    }

  private:
    void help() {
        guarded([&] { work(false); });
        const std::scoped_lock lock(mutex_);
        ++finished_;
        done_.notify_one();
    }

    bool helpers_done(std::size_t helpers) {
        std::unique_lock lock(mutex_);
        return done_.wait_for(lock, interrupt_interval, [&] { return finished_ == helpers; });
    }

    void work(bool caller) {
        const QuietFloatingPoint quiet;
        Context context(*execution_.kernels, [this, caller] { checkpoint(caller); });
        for (std::size_t start = 0; (start = next_.fetch_add(chunk_)) < count_;
             done_items_ += std::min(chunk_, count_ - start))
            for (std::size_t i = start; i < std::min(start + chunk_, count_); ++i) {
                const Context::Scope scope(context);
                context.charge(0);
                task_(context, i);
            }
    }

    void checkpoint(bool caller) {
        if (stopped_) throw Stopped();
        if (!caller || Clock::now() - last_check_ < interrupt_interval) return;
        execution_.check_in(static_cast<double>(done_items_) / static_cast<double>(count_));
        last_check_ = Clock::now();
    }

    template <class Action> void guarded(Action action) {
        try {
            action();
        } catch (...) {
            const std::scoped_lock lock(mutex_);
            if (!error_) error_ = std::current_exception();
            stopped_ = true;
        }
    }

    const Execution& execution_;
    const std::function<void(Context&, std::size_t)>& task_;
    std::size_t count_, chunk_, finished_ = 0;
    Clock::time_point last_check_ = Clock::now();
    std::atomic<std::size_t> next_ = 0, done_items_ = 0;
    std::atomic<bool> stopped_ = false;
    std::mutex mutex_;
    std::condition_variable done_;
    std::exception_ptr error_;
};

} // namespace

void for_each_item(const Execution& execution, std::size_t count, std::size_t rows,
                   const std::function<void(Context&, std::size_t)>& task) {
    if (count == 0) return;
    // A thread takes about as long to start as the fastest fits take for this many rows.
    constexpr std::size_t rows_per_thread = 2000, max_threads = 1024;
    const std::size_t workers = std::max<std::size_t>(
        1, std::min({execution.workers, count, rows / rows_per_thread, max_threads}));
    const std::size_t chunk = std::clamp<std::size_t>(count / (workers * 32), 1, 256);
    Job(execution, count, chunk, task).run(workers - 1);
}

} // namespace expofit
