// Gathers what the page shows as JSON. The wording and the drawing are in page/.

#include <ensheat/base/encoding.h>
#include <ensheat/report/case_and_run.h>
#include <ensheat/report/page.h>
#include <ensheat/report/quantities.h>
#include <ensheat/report/report.h>
#include <ensheat/report/studies.h>

namespace ensheat
{
  namespace
  {
    /// With no '<' in it, nothing that a user wrote can end the element or open a comment.
    std::string as_script_content(const std::string &json_text)
    {
      std::string content;
      content.reserve(json_text.size());
      for (const char c : json_text)
        if (c == '<')
          content += "\\u003c";
        else
          content += c;
      return content;
    }
  } // namespace

  std::string make_report(const Case &problem, const Members &members, const RunRecord &record,
                          const Statistics &statistics, const FieldPictures &pictures,
                          const std::vector<StudyLevel> &levels, const StudyAnalysis *analysis)
  {

    using namespace page_data;
    json data = describe_case(problem, members);
    data["run"] = describe_run(problem, record);
    data["warnings"] = messages(record.warnings);
    data["failures"] = describe_failures(members, record);
    data["nSurvivors"] = statistics.survivors.size();
    data["nRuns"] = members.n_runs + statistics.extra_runs.count;
    data["studies"] = describe_studies(problem, members, statistics);
    if (statistics.n_points() > 1)
      data["quantities"] = json::array();
    else
      add_quantities(problem, members, record, statistics.at_point(0), data);
    if (analysis && !levels.empty())
      data["study"] = describe_convergence(problem, levels, *analysis);

    // From the last marker to the first, so that no inserted text is searched.
    std::string page = report_page;
    const auto fill = [&](const std::string_view marker, const std::string &content)
    { page.replace(page.find(marker), marker.size(), content); };
    fill("{{pictures}}", as_script_content(pictures.save()));
    fill("{{data}}", as_script_content(data.dump(-1, ' ', false, json::error_handler_t::replace)));
    fill("{{title}}", escape_markup(clip(problem.name)));
    return page;
  }
} // namespace ensheat
