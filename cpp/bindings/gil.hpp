// Hands the GIL back and forth in a way that survives the interpreter's exit.
//
// Before Python 3.14, a daemon thread that asks for the GIL during the exit is ended by a forced
// unwinding, which aborts the process when it meets a destructor or a catch-all. So such a thread
// is put to sleep instead, as later Pythons do.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace bindings {

namespace py = pybind11;

/// The threads that run the engine without the GIL.
inline std::atomic<int> computing{0};
/// The state of this thread while it is one of them. Python forgets it during the exit.
inline thread_local PyThreadState* released = nullptr;

/// Returns what `call` does, which is a call of Python's C API and so throws nothing.
template <class Call>
auto unless_exiting(Call&& call) {
  struct Sleeper {
    bool returned = false;
    Sleeper() = default;
    Sleeper(const Sleeper&) = delete;
    Sleeper& operator=(const Sleeper&) = delete;
    Sleeper(Sleeper&&) = delete;
    Sleeper& operator=(Sleeper&&) = delete;
    ~Sleeper() {
      while (!returned) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } sleeper;
  const auto result = call();
  sleeper.returned = true;
  return result;
}

template <class... Arguments>
py::object call_python(const py::handle& function, Arguments&&... arguments) {
  const py::tuple packed = py::make_tuple(std::forward<Arguments>(arguments)...);
  PyObject* result =
      unless_exiting([&] { return PyObject_Call(function.ptr(), packed.ptr(), nullptr); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

/// Holds the GIL for its lifetime if `Held`, and otherwise lets go of it.
template <bool Held>
class Gil {
 public:
  Gil() { set(Held); }
  Gil(const Gil&) = delete;
  Gil& operator=(const Gil&) = delete;
  Gil(Gil&&) = delete;
  Gil& operator=(Gil&&) = delete;
  ~Gil() { set(!Held); }

 private:
  static void set(bool held) {
    computing += held ? -1 : 1;
    if (!held) {
      released = PyEval_SaveThread();
      return;
    }
    unless_exiting([] {
      PyEval_RestoreThread(released);
      return true;
    });
  }
};
using WithGil = Gil<true>;
using WithoutGil = Gil<false>;

/// The exit destroys PocketFFT's plans, so it waits for the engines to fall asleep at their next
/// poll. A forked child has counted threads that it does not have, hence the limit.
inline void wait_for_engines() {
  for (int k = 0; k < 3000 && computing > 0; ++k)
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

/// Lets Ctrl-C through while the engine runs without the GIL.
inline void check_signals() {
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace bindings
