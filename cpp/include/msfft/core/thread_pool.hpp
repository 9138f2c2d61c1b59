// The threads of one call. They start on first need and end with the call, so calls share nothing
// and a fork inherits nothing.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <stdexcept>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "msfft/core/platform.hpp"

namespace msfft::detail {

class ThreadPool {
 public:
  using Task = std::function<void(std::size_t begin, std::size_t end)>;

  ThreadPool(int threads, std::function<void()> poll)
      : size_(std::clamp<std::size_t>(
            threads > 0 ? static_cast<std::size_t>(threads) : usable_cores(), 1, max_threads)),
        poll_(std::move(poll)) {}
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;
  ThreadPool(ThreadPool&&) = delete;
  ThreadPool& operator=(ThreadPool&&) = delete;

  ~ThreadPool() {
    {
      const std::scoped_lock lock(mutex_);
      closing_ = true;
    }
    wake_.notify_all();
    for (auto& helper : helpers_) helper.join();
  }

  [[nodiscard]] std::size_t size() const { return size_; }

  /// Gives the caller's hook its turn, if that is due. For the calling thread only.
  void poll() {
    if (!poll_ || Clock::now() < next_poll_) return;
    poll_();
    next_poll_ = Clock::now() + std::chrono::milliseconds(50);
  }

  /// The same from within a long task, on any thread. A helper's task ends if another has thrown.
  void poll_from_task() {
    if (std::this_thread::get_id() == caller_) poll();
    if (failed_) throw std::runtime_error("another task has failed");  // only the first is kept
  }

  /// Runs the task on pieces of [0, count). An item takes about `nanoseconds`. How the range is cut
  /// must not affect what the task computes.
  void for_each(std::size_t count, double nanoseconds, const Task& task) {
    const bool shared = size_ > 1 && static_cast<double>(count) * nanoseconds > worth_sharing;
    const auto longest = static_cast<std::size_t>(longest_piece / nanoseconds) + 1;
    task_ = &task;
    count_ = count;
    piece_ = shared ? std::min(longest, count / (4 * size_) + 1) : longest;
    next_ = 0;
    failed_ = false;
    caller_ = std::this_thread::get_id();
    if (shared) open();
    work(true);
    if (shared) close();
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::size_t max_threads = 256;
  static constexpr double worth_sharing = 4e4;  // ns; shorter jobs lose more in waking a helper
  static constexpr double longest_piece = 5e6;  // ns; bounds the wait for the next poll

  void open() {
    try {
      while (helpers_.size() + 1 < size_) helpers_.emplace_back([this] { help(); });
    } catch (const std::system_error&) {
      size_ = helpers_.size() + 1;  // a limit on memory or processes allows no more
    }
    {
      const std::scoped_lock lock(mutex_);
      open_ = true;
      ++job_;
    }
    wake_.notify_all();
  }

  void close() {
    {
      const std::scoped_lock lock(mutex_);
      open_ = false;
    }
    while (busy_ > 0) {
      std::this_thread::yield();
      try {
        if (!failed_) poll();
      } catch (...) {
        fail();
      }
    }
  }

  void work(bool polls) {
    try {
      for (std::size_t begin = 0; (begin = next_.fetch_add(piece_)) < count_;) {
        (*task_)(begin, std::min(begin + piece_, count_));
        if (polls) poll();
      }
    } catch (...) {
      fail();
    }
  }

  /// Keeps the exception that is being handled, unless another came first, and ends the job.
  void fail() {
    const std::scoped_lock lock(mutex_);
    if (!failed_.exchange(true)) failure_ = std::current_exception();
    next_ = count_;
  }

  void help() {
    for (std::size_t seen = 0;;) {
      // Jobs come in bursts, and waking from sleep takes longer than many of them.
      const auto sleep_at = Clock::now() + std::chrono::microseconds(200);
      while (job_ == seen && !closing_ && Clock::now() < sleep_at) std::this_thread::yield();
      {
        std::unique_lock lock(mutex_);
        wake_.wait(lock, [&] { return closing_ || job_ != seen; });
        if (closing_) return;
        seen = job_;
        if (!open_) continue;
        ++busy_;
      }
      work(false);
      --busy_;
    }
  }

  std::size_t size_;
  std::function<void()> poll_;
  Clock::time_point next_poll_ = Clock::now() + std::chrono::milliseconds(50);
  std::vector<std::thread> helpers_;
  std::mutex mutex_;
  std::condition_variable wake_;
  const Task* task_ = nullptr;
  std::size_t count_ = 0;
  std::size_t piece_ = 1;
  std::atomic<std::size_t> next_{0};
  std::atomic<std::size_t> job_{0};
  std::atomic<std::size_t> busy_{0};
  std::atomic<bool> closing_{false};
  std::atomic<bool> failed_{false};
  std::thread::id caller_;
  bool open_ = false;
  std::exception_ptr failure_;
};

}  // namespace msfft::detail
