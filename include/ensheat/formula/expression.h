#pragma once

#include <ensheat/base/point.h>
#include <ensheat/formula/table.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace ensheat
{
  /// The outward normal (nx, ny, nz) occurs only in data derived from an exact solution.
  enum class Variable
  {
    T,
    x,
    y,
    z,
    t,
    nx,
    ny,
    nz,
    first_field
  };

  /// What an expression depends on. The flags combine with |.
  enum Dependence : unsigned int
  {
    on_temperature = 1,
    on_space = 2, ///< position or normal
    on_time = 4,
    on_member = 8,
    on_anything = on_temperature | on_space | on_time | on_member
  };

  /// The arguments of an expression at one point, for one member.
  struct Arguments
  {
    double temperature = 0;
    Coordinates position = {};
    double time = 0;
    const double *parameters = nullptr;
    Coordinates normal = {};
    /// See Expression::second_temperature().
    std::optional<double> second_temperature = {};
  };

  /// A formula as an immutable tree that is cheap to copy. Constants are folded as it is built.
  class Expression
  {
  public:
    struct Node;

    Expression(double constant = 0);
    Expression(Variable variable);
    explicit Expression(std::shared_ptr<const Node> root);

    /// The parameter with this index among those that differ between members.
    static Expression parameter(unsigned int index);

    /// A value that is kept for each point and member. Only an Evaluator can read it, from
    /// PointBatch::fields; see PointFields.
    static Expression field(unsigned int index);
    static constexpr unsigned int most_fields = 5;

    /// Another temperature at the same point: its peak before this step, or that across a contact.
    /// It is the last field, counts as a dependence on T, and is T wherever it is not given.
    static Expression second_temperature() { return field(second_temperature_field); }
    static constexpr unsigned int second_temperature_field = most_fields - 1;
    static constexpr Variable second_temperature_variable =
        Variable(unsigned(Variable::first_field) + second_temperature_field);
    bool has_second_temperature() const { return depends_on_variable(second_temperature_variable); }

    /// Whether it depends on any of these Dependence flags.
    bool depends_on(unsigned int dependences) const;
    bool depends_on_variable(Variable variable) const;

    /// The indices of the parameters in it, rising.
    std::vector<unsigned int> parameters() const;

    /// Empty also for a table called with a constant that it forbids; see table_fault().
    std::optional<double> constant() const;
    bool is_zero() const;

    /// For set-up and messages; see Evaluator for speed.
    double value(const Arguments &arguments) const;

    /// If a table is left in a branch that is taken: the table, its range, the value, the remedy.
    std::optional<std::string> table_fault(const Arguments &arguments) const;

    const Node &node() const { return *root; }

  private:
    std::shared_ptr<const Node> root;
  };

  Expression operator+(const Expression &a, const Expression &b);
  Expression operator-(const Expression &a, const Expression &b);
  Expression operator*(const Expression &a, const Expression &b);
  Expression operator/(const Expression &a, const Expression &b);
  Expression operator-(const Expression &a);
  Expression pow(const Expression &base, const Expression &exponent);
  Expression min(const Expression &a, const Expression &b);
  Expression max(const Expression &a, const Expression &b);
  Expression abs(const Expression &a);

  /// 1 where a < b, else 0.
  Expression less(const Expression &a, const Expression &b);
  Expression if_else(const Expression &condition, const Expression &a, const Expression &b);
} // namespace ensheat
