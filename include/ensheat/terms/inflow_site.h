#pragma once

#include <ensheat/shape/stretch.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// The cells or faces on which a source or a boundary condition acts, and the data that it has.
  struct InflowSite
  {
    static InflowSite of_source(const TermContext &context, const CellGroup &cells);
    static InflowSite of_boundary(const TermContext &context, unsigned int patch,
                                  unsigned int condition);

    /// The usual rule, with the positions and normals that these formulas need.
    ElementQuadrature quadrature_for(const Expression &first, const Expression &second = {}) const;

    /// Warns if the quadrature has left a notable error, which is a share of the integral.
    void report_error(double error) const;

    /// See Term::explain().
    std::optional<std::string> explain(const Stage &stage, const MemberView &member) const;

    /// Data from an exact solution keep the usual rules, whose orders a study is to show.
    bool has_exact_data() const;

    TermContext context;
    const ElementList &elements;
    /// For its heat flow: the patch, or the channel of the sources.
    unsigned int channel;
    unsigned int rule_degree;
    DataRules rules;
    const TemperatureClamp &clamp;
    /// The key or the heading under which the user knows the term.
    std::string name;
    SourceLocation where;
    Stretch stretch = {context.displaced, elements};
  };
} // namespace ensheat
