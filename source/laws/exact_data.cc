#include <ensheat/base/bounds.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/tape.h>
#include <ensheat/laws/exact_data.h>
#include <ensheat/model/assignment.h>

#include <algorithm>
#include <set>

namespace ensheat
{
  namespace
  {
    constexpr Variable coordinates[] = {Variable::x, Variable::y, Variable::z};
    constexpr Variable normals[] = {Variable::nx, Variable::ny, Variable::nz};

    Expression along(const Datum &datum, const Expression &solution)
    {
      if (datum.formula.has_second_temperature())
        throw InputError(datum.where,
                         datum.key + " depends on T_peak, so no data can be derived from the Exact "
                                     "solution. Give formulas in place of 'exact'.");
      return substitute(datum.formula, Variable::T, solution);
    }

    /// Derivatives in a member's true shape, of functions of the position in the mesh.
    struct TrueSpace
    {
      explicit TrueSpace(const Case &input)
          : dim(input.dim)
          , radius(Variable::x)
      {
        Expression F[3][3] = {{1., 0., 0.}, {0., 1., 0.}, {0., 0., 1.}};
        const std::vector<Datum> &displacement = input.mesh.displacement;
        for (unsigned int i = 0; i < displacement.size(); ++i)
          for (unsigned int j = 0; j < dim; ++j)
            F[i][j] = F[i][j] + differentiate(displacement[i].formula, coordinates[j]);
        if (!displacement.empty())
          radius = radius + displacement[0].formula;

        const auto cofactor = [&](const unsigned int i, const unsigned int j)
        {
          return F[(i + 1) % 3][(j + 1) % 3] * F[(i + 2) % 3][(j + 2) % 3] -
                 F[(i + 1) % 3][(j + 2) % 3] * F[(i + 2) % 3][(j + 1) % 3];
        };
        const Expression determinant =
            F[0][0] * cofactor(0, 0) + F[0][1] * cofactor(0, 1) + F[0][2] * cofactor(0, 2);
        Expression squares;
        for (unsigned int i = 0; i < dim; ++i)
        {
          for (unsigned int j = 0; j < dim; ++j)
          {
            inverse_transpose[i][j] = cofactor(i, j) / determinant;
            normal[i] = normal[i] + inverse_transpose[i][j] * normals[j];
          }
          squares = squares + normal[i] * normal[i];
        }
        for (unsigned int i = 0; i < displacement.size(); ++i)
          normal[i] = normal[i] / pow(squares, 0.5);
      }

      Expression derivative(const Expression &f, const unsigned int axis) const
      {
        Expression sum;
        for (unsigned int j = 0; j < dim; ++j)
          if (!inverse_transpose[axis][j].is_zero())
            sum = sum + inverse_transpose[axis][j] * differentiate(f, coordinates[j]);
        return sum;
      }

      unsigned int dim;
      Expression radius;
      /// Of the deformation gradient F.
      Expression inverse_transpose[3][3];
      Expression normal[3];
    };

    /// One component of kappa grad T.
    Expression conduction(const TrueSpace &space, const Material &material, const unsigned int axis,
                          const Expression &solution)
    {
      if (material.axes.empty())
        return along(material.conductivity[material.conductivity.size() == 1 ? 0 : axis],
                     solution) *
               space.derivative(solution, axis);
      const auto frame = material_frame(material);
      Expression flux;
      for (unsigned int a = 0; a < space.dim; ++a)
        for (unsigned int d = 0; d < space.dim; ++d)
          flux = flux + along(material.conductivity[a], solution) * frame[a][axis] * frame[a][d] *
                            space.derivative(solution, d);
      return flux;
    }

    Expression heat_capacity(const Material &material, const Expression &solution)
    {
      Expression sensible =
          along(material.density, solution) * along(material.specific_heat, solution);
      if (!material.phase_change)
        return sensible;
      const Expression &solidus = material.phase_change->solidus.formula;
      const Expression &liquidus = material.phase_change->liquidus.formula;
      const Expression latent = along(material.density, (solidus + liquidus) / 2.) *
                                material.phase_change->latent_heat.formula / (liquidus - solidus);
      return sensible + less(solidus, solution) * less(solution, liquidus) * latent;
    }

    Expression heat_source(const Case &input, const Material &material, const Expression &solution)
    {
      const TrueSpace space(input);
      Expression source;
      if (input.time.scheme != Scheme::steady)
        source = heat_capacity(material, solution) * differentiate(solution, Variable::t);
      for (unsigned int axis = 0; axis < input.dim; ++axis)
      {
        const Expression flux = conduction(space, material, axis, solution);
        const Expression change = space.derivative(flux, axis);
        source = source - change;
        // On the axis, flux / x tends to its derivative.
        if (axis == 0 && input.mesh.axisymmetric)
          source = source - if_else(less(0., Variable::x), flux / space.radius, change);
      }
      return source;
    }

    Expression normal_conduction(const Case &input, const Material &material,
                                 const Expression &solution)
    {
      const TrueSpace space(input);
      Expression flux;
      for (unsigned int axis = 0; axis < input.dim; ++axis)
        flux = flux + conduction(space, material, axis, solution) * space.normal[axis];
      return flux;
    }

    /// The materials that own the cells behind a boundary by their region. An empty entry stands
    /// for cells that go by `Where`, or to the material without a name.
    std::set<std::optional<unsigned int>> region_materials_behind(const Case &input,
                                                                  const unsigned int boundary)
    {
      std::set<std::optional<unsigned int>> materials;
      for (const auto &mesh : input.mesh.meshes)
      {
        FaultList reported_before;
        const Assignment assignment = assign_names(input, *mesh, reported_before);
        if (mesh->box)
          materials.insert(assignment.zone_materials[0]);

        // Each face is filed under its first vertex, and looked for in the cells around that.
        const std::optional<Datum> &selector = input.boundaries[boundary].selector;
        std::multimap<unsigned int, Span<const unsigned int>> faces;
        for (std::size_t f = 0; f < mesh->faces.size(); ++f)
          if (const unsigned int patch = mesh->face_patches[f];
              selector
                  ? !mesh->patch_is_interior[patch] &&
                        selector->formula.value({0, mean_of(mesh->vertices, mesh->faces[f])}) != 0
                  : assignment.patch_conditions[patch] == boundary)
            faces.emplace(mesh->faces[f][0], mesh->faces[f]);
        for (std::size_t c = 0; c < mesh->cells.size(); ++c)
        {
          const Span<const unsigned int> cell = mesh->cells[c];
          const auto is_in_cell = [&](const unsigned int vertex)
          { return std::count(cell.begin(), cell.end(), vertex) != 0; };
          for (const unsigned int vertex : cell)
            for (auto [face, end] = faces.equal_range(vertex); face != end; ++face)
              if (std::all_of(face->second.begin(), face->second.end(), is_in_cell))
                materials.insert(assignment.zone_materials[mesh->cell_zones[c]]);
        }
        // Its Where may hold only on the faces of a refined mesh.
        if (selector && faces.empty())
          materials.insert(assignment.zone_materials.begin(), assignment.zone_materials.end());
      }
      return materials;
    }

    /// `Where`, just inside the surface, since x < 1 also claims the cells at the face x = 1.
    Expression selects_from_inside(const Case &input, Expression selector)
    {
      for (unsigned int axis = 0; axis < input.dim; ++axis)
      {
        double extent = 0;
        for (const auto &mesh : input.mesh.meshes)
        {
          if (mesh->box)
            extent = std::abs(mesh->box->origin[axis]) + mesh->box->size[axis];
          for (const Coordinates &vertex : mesh->vertices)
            extent = std::max(extent, std::abs(vertex[axis]));
        }
        selector = substitute(selector, coordinates[axis],
                              coordinates[axis] - 1e-9 * extent * Expression(normals[axis]));
      }
      return selector;
    }

    Expression conduction_outside_regions(const Case &input, const Expression &solution)
    {
      std::optional<Expression> flux;
      for (const Material &material : input.materials)
        if (material.name.empty() && !material.selector)
          flux = normal_conduction(input, material, solution);
      for (auto material = input.materials.rbegin(); material != input.materials.rend(); ++material)
        if (material->selector)
        {
          const Expression own = normal_conduction(input, *material, solution);
          flux = flux ? if_else(selects_from_inside(input, material->selector->formula), own, *flux)
                      : own;
        }
      return flux.value_or(0.);
    }

    /// kappa grad T . n on a boundary, with the conductivity of the material behind it.
    Expression boundary_conduction(const Case &input, const unsigned int boundary,
                                   const Datum &datum, const Expression &solution)
    {
      if (input.materials.size() == 1)
        return normal_conduction(input, input.materials[0], solution);

      Tape known;
      std::optional<Expression> flux;
      for (const std::optional<unsigned int> &m : region_materials_behind(input, boundary))
      {
        const Expression own = m ? normal_conduction(input, input.materials[*m], solution)
                                 : conduction_outside_regions(input, solution);
        if (flux && known.add(*flux) != known.add(own))
          throw InputError(datum.where,
                           datum.key + " = exact needs the conductivity behind this boundary, but "
                                       "it touches regions that conduct differently. Give each "
                                       "region's part of it a Boundary subsection of its own, or "
                                       "choose the materials with Where.");
        flux = own;
      }
      return flux.value_or(0.);
    }

    /// kappa grad T . n, less every term of the boundary law that the user has given.
    Expression missing_flux(const Case &input, const BoundaryCondition &boundary,
                            const Expression &flux, const Expression &solution)
    {
      const auto given = [&](const std::optional<Datum> &datum)
      { return datum && !datum->exact ? along(*datum, solution) : Expression(); };

      const Expression ambient = given(boundary.ambient_temperature);

      return flux - given(boundary.heat_flux) - given(boundary.robin_beta) +
             given(boundary.robin_alpha) * solution +
             given(boundary.transfer_coefficient) * (solution - ambient) +
             given(boundary.emissivity) * stefan_boltzmann *
                 (pow(in_kelvin(solution, input.unit), 4.) -
                  pow(in_kelvin(ambient, input.unit), 4.));
    }

    bool is_exact(const std::optional<Datum> &datum)
    {
      return datum && datum->exact;
    }
  } // namespace

  void derive_exact_data(Case &input)
  {
    if (!input.study || !input.study->exact_solution)
      return;
    const Expression &solution = input.study->exact_solution->formula;

    if (is_exact(input.initial_temperature))
      input.initial_temperature->formula = substitute(solution, Variable::t, 0.);
    for (Material &material : input.materials)
      if (material.heat_source.exact)
        material.heat_source.formula = heat_source(input, material, solution);

    for (unsigned int b = 0; b < input.boundaries.size(); ++b)
    {
      BoundaryCondition &boundary = input.boundaries[b];
      if (is_exact(boundary.temperature))
        boundary.temperature->formula = solution;
      if (!is_exact(boundary.heat_flux) && !is_exact(boundary.robin_beta))
        continue;
      // If both are exact, the flux takes all.
      if (is_exact(boundary.robin_beta))
        boundary.robin_beta->formula = 0.;
      Datum &datum = is_exact(boundary.heat_flux) ? *boundary.heat_flux : *boundary.robin_beta;
      datum.formula =
          missing_flux(input, boundary, boundary_conduction(input, b, datum, solution), solution);
    }
  }
} // namespace ensheat
