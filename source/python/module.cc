// The compiled part of the Python package. ensheat/__init__.py is what users see.

#include <ensheat/base/version.h>
#include <ensheat/program/session.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <mutex>
#include <thread>

namespace
{
  namespace py = pybind11;
  using namespace ensheat;
  using Clock = std::chrono::steady_clock;

  /// Lets Python run its signal handlers now and then. One that raises an exception stops the run.
  class PythonSignals : public StopRequest
  {
  public:
    void throw_if_made(const Communicator &ranks) const override
    {
      if (has_waited_too_long(ranks))
        throw Interrupted(SIGINT);
    }

    mutable std::optional<py::error_already_set> raised;

  private:
    bool has_waited_too_long(const Communicator & /*ranks*/) const override
    {
      if (!is_made && std::this_thread::get_id() == caller &&
          Clock::now() - last_look > std::chrono::milliseconds(100))
      {
        const py::gil_scoped_acquire interpreter;
        if (PyErr_CheckSignals() != 0)
          raised.emplace();
        is_made = raised.has_value();
        last_look = Clock::now();
      }
      return is_made;
    }

    const std::thread::id caller = std::this_thread::get_id();
    mutable Clock::time_point last_look = Clock::now();
    mutable std::atomic<bool> is_made = false;
  };

  /// Runs a task without the interpreter's lock. Tasks take turns, as they share one pool of
  /// threads.
  template <typename Task>
  auto in_turn(const Task &task)
  {
    static std::recursive_mutex turn;
    static bool is_busy = false;
    const py::gil_scoped_release interpreter;
    const std::lock_guard lock(turn);
    if (is_busy)
      throw RunError("ensheat cannot be called from a signal handler while it runs.");
    is_busy = true;
    const std::unique_ptr<bool, void (*)(bool *)> release(&is_busy,
                                                          [](bool *flag) { *flag = false; });
    return task();
  }

  /// The array takes over the memory.
  py::array to_array(std::vector<double> &values, const std::vector<std::size_t> &shape)
  {
    auto owned = std::make_unique<std::vector<double>>(std::move(values));
    const double *const data = owned->data();
    const py::capsule owner(owned.release(),
                            [](void *list) { delete static_cast<std::vector<double> *>(list); });
    return py::array_t<double>(shape, data, owner);
  }

  py::dict to_dict(Session::Results results)
  {
    const std::size_t n = results.n_members, n_times = results.times.size(),
                      n_nodes = results.points.size() / results.dim;
    const py::dict history, members;
    py::list messages;
    for (auto &[name, values] : results.histories)
      history[py::str(name)] = to_array(values, {n_times, n});
    for (auto &[name, values] : results.columns)
      members[py::str(name)] = to_array(values, {n});
    for (const std::string &message : results.messages)
      messages.append(py::bytes(message));
    using namespace py::literals;
    return py::dict("summary"_a = results.summary, "convergence"_a = results.convergence,
                    "messages"_a = messages, "history"_a = history, "members"_a = members,
                    "times"_a = to_array(results.times, {n_times}),
                    "points"_a = to_array(results.points, {n_nodes, results.dim}),
                    "temperature"_a = to_array(results.temperatures, {n_nodes, n}));
  }

  std::unique_ptr<Session> open_session(const std::string &file,
                                        const std::optional<std::string> &text,
                                        const std::vector<std::string> &overrides,
                                        const std::optional<unsigned int> threads)
  {
    CommandLine command_line;
    command_line.case_file = file;
    command_line.case_text = text;
    command_line.overrides = overrides;
    command_line.threads = threads;
    return in_turn([&] { return std::make_unique<Session>(command_line); });
  }

  using Column = py::array_t<double, py::array::c_style | py::array::forcecast>;

  py::dict solve(Session &session, const std::map<std::string, Column> &columns,
                 const std::optional<std::string> &output)
  {
    Session::Samples samples;
    for (const auto &[name, column] : columns)
      samples[name].assign(column.data(), column.data() + column.size());
    const PythonSignals signals;
    try
    {
      return to_dict(in_turn([&] { return session.solve(samples, output, signals); }));
    }
    catch (const std::exception &)
    {
      if (!signals.raised)
        throw;
    }
    signals.raised->restore();
    throw py::error_already_set();
  }

  /// Messages quote the user's files, whose bytes need not be UTF-8.
  template <typename Error>
  void add_exception(py::module_ &module, const char *name, PyObject *base, const char *help)
  {
    static PyObject *const type =
        PyErr_NewExceptionWithDoc((std::string("ensheat.") + name).c_str(), help, base, nullptr);
    module.attr(name) = py::handle(type);
    py::register_local_exception_translator(
        [](std::exception_ptr thrown)
        {
          try
          {
            std::rethrow_exception(std::move(thrown));
          }
          catch (const Error &error)
          {
            PyErr_SetObject(type, py::bytes(error.what()).attr("decode")("utf-8", "replace").ptr());
          }
        });
  }
} // namespace

PYBIND11_MODULE(_core, module)
{
  module.attr("version") = version();
  module.attr("n_lanes") = n_lanes;
  add_exception<RunError>(module, "RunError", PyExc_RuntimeError,
                          "A run has failed, or all of its members have.");
  add_exception<InputError>(
      module, "InputError", PyExc_ValueError,
      "The input has faults. The message gives their places, causes and remedies.");
  py::class_<Session>(module, "Session").def(py::init(&open_session)).def("solve", &solve);
}
