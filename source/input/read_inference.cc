#include <ensheat/input/section_readers.h>

#include <fmt/format.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {

    /// Samplers choose their own runs, so these can hold nothing that is listed by member.
    void require_distributions(Reading &reading, const SourceLocation &where,
                               const std::string &study)
    {
      const std::vector<Parameter> &parameters = reading.result.ensemble.parameters;
      using Kind = Parameter::Kind;
      for (const Parameter &parameter : parameters)
        if (parameter.kind == Kind::listed || parameter.kind == Kind::linspace ||
            parameter.kind == Kind::column)
          return reading.faults.add(
              where, fmt::format("{} draws its own runs, but '{}' is listed member by member. Give "
                                 "it a distribution, or move it to a Sweep.",
                                 study, parameter.name));
      if (reading.faults.empty() && std::none_of(parameters.begin(), parameters.end(),
                                                 [](const Parameter &p) { return p.is_random(); }))
        reading.faults.add(
            where,
            study + " needs a parameter with a distribution. Give one to what is uncertain.");
      if (!reading.subsections("Convergence").empty())
        reading.faults.add(where, study + " does not go with Convergence. Study the mesh and the "
                                          "steps first, in a run of their own.");
    }

    /// A mean or an extreme over all points would mean nothing.
    void drop_pooled_fields(Reading &reading)
    {
      SubsectionReader reader(reading, "Output");
      std::vector<Field> &fields = reading.result.output.fields;
      const auto end = std::remove_if(fields.begin(), fields.end(),
                                      [](const Field field) { return field != Field::members; });
      if (end != fields.end() && reader.given("Fields"))
        reading.warn(reader.given("Fields")->where,
                     "Fields: Under a Sweep only 'members' is written, as the others would mix its "
                     "points. For those of one point, set each key of the Sweep to one value.");
      fields.erase(end, fields.end());
    }
  } // namespace

  void read_inference(Reading &reading)
  {
    Case &input = reading.result;
    EnsembleSettings &settings = input.ensemble;
    SubsectionReader ensemble(reading, "Ensemble");
    if (input.study)
      settings.fits_first = false;
    if (settings.is_sweep() && input.study)
      reading.faults.add(reading.subsection("Convergence").where,
                         "Convergence follows one mean, and a Sweep has one for each point. Remove "
                         "the Sweep, and study its hardest point.");
    if (settings.n_points() > 1)
      drop_pooled_fields(reading);

    const std::vector<Subsection *> measurements = reading.subsections("Measurement");
    for (Subsection *const subsection : measurements)
      read_measurement(reading, *subsection);
    if (!measurements.empty())
    {
      require_distributions(reading, measurements[0]->where, "A calibration");
      settings.sampling = Sampling::random;
      if (Entry *const sampling = ensemble.take("Sampling"))
        sampling->used = false;
      if (ensemble.given("Sampling") && ensemble.given("Sampling")->value != "random")
        reading.warn(ensemble.given("Sampling")->where,
                     "Sampling has no effect on a calibration, whose members are random draws from "
                     "the posterior.");
      if (settings.sensitivity || settings.rare_events)
        ensemble.fault(*ensemble.given(settings.sensitivity ? "Sensitivity" : "Rare events"),
                       "This takes the distributions as they are stated, and a calibration "
                       "replaces them. Do it in a run without the Measurement.");
    }
    else if (settings.rare_events)
    {
      require_distributions(reading, ensemble.given("Rare events")->where,
                            "Rare events: The search");
      if (reading.subsection("Limits").entries.empty())
        reading.missing(ensemble.given("Rare events")->where,
                        "Rare events: These are events of Limits, and there are none. Define one.");
    }
  }
} // namespace ensheat
