#pragma once

#include <ensheat/base/warning.h>
#include <ensheat/model/physics.h>
#include <ensheat/text/csv_layout.h>
#include <ensheat/text/dates.h>

namespace ensheat
{
  /// Columns of numbers, in a file as people and spreadsheets save it. Faults throw InputError.
  class CsvFile
  {
  public:
    /// @p content is decoded text. See find_csv_layout() for the rest.
    CsvFile(std::string path, std::string_view content, const std::vector<std::string> &expected,
            unsigned int n_numbers);
    /// Reads the file at @p path.
    static CsvFile load(const std::string &path, const SourceLocation &named_at,
                        const std::vector<std::string> &expected, unsigned int n_numbers);
    CsvFile(const CsvFile &) = delete;
    CsvFile &operator=(const CsvFile &) = delete;

    const std::vector<CsvColumn> &columns() const { return layout.columns; }
    std::size_t n_rows() const { return layout.rows.size(); }
    SourceLocation header() const { return {path, layout.header_line}; }
    SourceLocation row(const std::size_t index) const { return {path, layout.rows[index].line}; }

    /// The column of this title or name; in another letter case only if none matches exactly.
    std::optional<std::size_t> find(const std::string &name) const;

    /// The same, or else the column of this number, counted from 1.
    std::optional<std::size_t> find_by_name_or_number(const std::string &name) const;
    /// The message for a name that neither knows.
    std::string lacks(const std::string &name) const;

    /// The columns in which most rows hold a number.
    std::vector<std::size_t> numeric_columns() const;

    /// One vector for each of the @p wanted columns.
    std::vector<std::vector<double>> read(const std::vector<std::size_t> &wanted) const;

    /// The first column in which most rows hold a date.
    std::optional<std::size_t> date_column() const;

    /// Its dates, with the times of day from the next column if that has them. All have their
    /// order, which the file must show unless it is @p stated.
    std::vector<WrittenDate> read_dates(std::size_t column, DateOrder stated) const;

    /// Whether a column has the times of day for the one before it.
    bool holds_times_of_day(std::size_t column) const;

    /// Reports those of the @p wanted columns whose unit contradicts the case.
    void check_units(const std::vector<std::size_t> &wanted, TemperatureUnit scale,
                     const std::string &remedy, FaultList &faults) const;

    /// Adds a warning for text that was skipped below the data.
    void warn(Warnings &warnings) const;

  private:
    std::string describe(std::size_t column) const;
    /// The columns in which at least half of the first @p most_rows cells pass the @p test.
    std::vector<std::size_t> columns_mostly(bool (*test)(std::string_view),
                                            std::size_t most_rows) const;
    std::optional<std::string> width_fault(const std::vector<std::string_view> &cells) const;

    std::string path;
    std::string text;
    CsvLayout layout;
  };
} // namespace ensheat
