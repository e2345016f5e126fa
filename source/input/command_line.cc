#include <ensheat/base/spelling.h>
#include <ensheat/input/command_line.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>

#include <boost/program_options.hpp>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <sstream>

namespace ensheat
{
  namespace
  {
    namespace po = boost::program_options;
    using Texts = std::vector<std::string>;

    po::options_description describe_options()
    {
      const auto text = [](const char *name) { return po::value<std::string>()->value_name(name); };
      po::options_description options("Options", 100);
      auto add = options.add_options();
      add("output", text("DIR"), "write the results here (default: CASE-output)");
      add("set", po::value<Texts>()->value_name("SETTING"),
          "override or add a setting, as in \"Time/Step=0.1\"; an empty value unsets it");
      add("threads", text("N"), "use this many threads (default: all cores)");
      add("member", text("N"), "run only this member of the ensemble, counted from 1");
      add("check", "check the input, list boundaries, materials and memory, and solve nothing");
      add("resume", "go on from the checkpoint in the output folder, if there is one");
      add("no-mpi", "run on its own, whatever launcher started it, as in a task farm");
      add("quiet", "print only warnings and errors");
      add("print-parameters", "print a parameter file that lists every key");
      add("version", "print the version");
      add("help,h", "print this text");
      return options;
    }

    po::variables_map parse_options(const int argc, const char *const *argv, FaultList &faults,
                                    Texts &files)
    {
      const po::options_description options = describe_options();
      // An abbreviation in a script would break when a later release adds an option.
      const int style =
          po::command_line_style::default_style & ~po::command_line_style::allow_guessing;
      po::variables_map values;
      try
      {
        const po::parsed_options parsed = po::command_line_parser(argc, argv)
                                              .options(options)
                                              .style(style)
                                              .allow_unregistered()
                                              .run();
        Texts names;
        for (const auto &option : options.options())
          names.push_back("--" + option->long_name());
        for (const po::option &option : parsed.options)
          if (option.position_key >= 0)
            files.push_back(option.value.front());
          else if (option.unregistered && !option.original_tokens.empty())
          {
            const std::string &token = option.original_tokens.front();
            const std::string name = token.substr(0, token.find('='));
            const std::optional<std::string> nearest = nearest_name(name, names);
            faults.add({}, "There is no option " + in_quotes(name) + ". " +
                               (nearest ? did_you_mean(*nearest) : "See 'ensheat --help'."));
          }
        po::store(parsed, values);
      }
      catch (const po::error &error)
      {
        faults.add({}, fmt::format("On the command line, {}. See 'ensheat --help'.", error.what()));
      }
      return values;
    }

    std::optional<std::size_t> read_count(const po::variables_map &values, const std::string &name,
                                          const std::size_t most, FaultList &faults)
    {
      if (values.count(name) == 0)
        return std::nullopt;
      const auto &text = values[name].as<std::string>();
      const double count = parse_number(text).value_or(0);
      if (count >= 1 && count <= most && count == std::floor(count))
        return static_cast<std::size_t>(count);
      faults.add({}, fmt::format("--{} takes a whole number from 1 to {}, not {}.", name, most,
                                 in_quotes(text)));
      return std::nullopt;
    }
  } // namespace

  CommandLine parse_command_line(const int argc, const char *const *argv)
  {
    FaultList faults;
    Texts files;
    const po::variables_map values = parse_options(argc, argv, faults, files);
    // After a wrong option, its value would be taken for a second case.
    const bool options_are_right = faults.empty();

    CommandLine line;
    line.check = values.count("check") > 0;
    line.resume = values.count("resume") > 0;
    line.quiet = values.count("quiet") > 0;
    line.help = values.count("help") > 0;
    line.version = values.count("version") > 0;
    line.print_parameters = values.count("print-parameters") > 0;
    line.threads = read_count(values, "threads", limits::threads, faults);
    line.member = read_count(values, "member", limits::members, faults);
    if (values.count("set") > 0)
      line.overrides = values["set"].as<Texts>();
    if (values.count("output") > 0)
      line.output = values["output"].as<std::string>();
    if (line.output && line.output->empty())
      faults.add({}, "--output needs the name of a folder.");

    if (!files.empty())
      line.case_file = files.front();
    if (options_are_right && files.size() > 1)
      faults.add({}, "Name one parameter file, not both " + in_quotes(files[0]) + " and " +
                         in_quotes(files[1]) + ". Put quotes around an argument with spaces.");
    if (options_are_right && line.case_file.empty() && !line.help && !line.version &&
        !line.print_parameters)
      faults.add({}, "Name a parameter file: ensheat CASE.prm. See 'ensheat --help'.");
    faults.throw_if_any();
    return line;
  }

  bool declines_mpi(const int argc, const char *const *argv)
  {
    const Texts words(argv, argv + argc);
    const auto end = std::find(words.begin(), words.end(), "--");
    return std::find(words.begin(), end, "--no-mpi") != end;
  }

  std::string usage()
  {
    std::ostringstream text;
    text << "Usage: ensheat CASE.prm [options]\n"
            "       ensheat --help | --version | --print-parameters\n\n"
            "Solves the nonlinear heat equation for an ensemble of uncertain inputs.\n\n"
         << describe_options()
         << "\nExit status: 0 finished, 1 the run failed, 2 bad input, 3 some members failed,\n"
            "128 + signal stopped by SIGINT, SIGTERM, SIGHUP, SIGUSR1 or SIGUSR2 after a "
            "checkpoint.\n";
    return text.str();
  }
} // namespace ensheat
