#pragma once

#include <ensheat/input/command_line.h>
#include <ensheat/simulation/simulation.h>
#include <ensheat/uq/statistics.h>

#include <map>

namespace ensheat
{
  /// A case for a caller within this process, such as Python. It leaves the terminal, the signals
  /// and the environment alone. The calls of all sessions must not overlap.
  class Session
  {
  public:
    /// Values of parameters, one for each member.
    using Samples = std::map<std::string, std::vector<double>>;

    struct Results
    {
      std::string summary;
      /// convergence.csv, for a study of the mesh or the steps.
      std::string convergence;
      std::vector<std::string> messages;
      std::size_t n_members = 0;
      std::vector<double> times;

      /// Each by time and then by member.
      std::vector<std::pair<std::string, std::vector<double>>> histories;

      /// The parameters and outcomes of members.csv.
      std::vector<std::pair<std::string, std::vector<double>>> columns;

      /// At the end: by node, and then by axis or member.
      unsigned int dim = 2;
      std::vector<double> points;
      std::vector<double> temperatures;
    };

    /// Throws InputError.
    explicit Session(CommandLine command_line);

    /// Without samples, does what the program would. Throws InputError, RunError and Interrupted.
    Results solve(const Samples &samples, const std::optional<std::string> &output,
                  const StopRequest &stop);

  private:
    /// Reads the case, in which these parameters may differ between members.
    void load(const std::vector<std::string> &varying);
    void take_samples(const Samples &samples);

    CommandLine command_line;
    const Communicator one_rank;
    PhaseTimes times;

    /// As it was read, and as the present call has changed it.
    Case original;
    Case input;
    std::unique_ptr<Simulation> simulation;
  };
} // namespace ensheat
