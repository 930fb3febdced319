// Releasing the GIL in a way that survives the interpreter's exit.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <exception>
#include <thread>

namespace expofit::bindings {

class ReleasedGil {
  public:
    ReleasedGil() : state_(PyEval_SaveThread()) {}
    ~ReleasedGil() { acquire(); }
    ReleasedGil(const ReleasedGil&) = delete;
    ReleasedGil& operator=(const ReleasedGil&) = delete;

    // Throws what a signal handler raised, or `report` unless that is None.
    void check_in(pybind11::handle report, double done) {
        acquire();
        bool failed = PyErr_CheckSignals() != 0;
        if (!failed && !report.is_none()) {
            PyObject* result = PyObject_CallFunction(report.ptr(), "d", done);
            failed = result == nullptr;
            Py_XDECREF(result);
        }
        const std::exception_ptr raised =
            failed ? std::make_exception_ptr(pybind11::error_already_set()) : nullptr;
        state_ = PyEval_SaveThread();
        if (raised) std::rethrow_exception(raised);
    }

  private:
    // Before 3.14, CPython ends a thread that asks for the GIL during finalisation by unwinding its
    // stack. That aborts at the first destructor or catch-all, and would release Python objects
    // without the GIL. So the unwinding stops here and the thread sleeps, as it does from 3.14 on.
    struct SleepIfUnwound {
        bool unwound = true;
        SleepIfUnwound() = default;
        SleepIfUnwound(const SleepIfUnwound&) = delete;
        SleepIfUnwound& operator=(const SleepIfUnwound&) = delete;
        ~SleepIfUnwound() {
            if (unwound)
                for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
        }
    };

    // Inlined into a destructor, the clean-up could be replaced by std::terminate.
    PYBIND11_NOINLINE void acquire() const {
        SleepIfUnwound guard;
        PyEval_RestoreThread(state_);
        guard.unwound = false;
    }

    PyThreadState* state_;
};

} // namespace expofit::bindings
