#include <pybind11/stl.h>

#include <optional>
#include <tuple>

#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/census.hpp"
#include "fastsketch/level_solver.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

using Arrays = std::vector<py::object>;
using Indexes = std::vector<LevelIndex*>;
using Tables = std::vector<std::tuple<Index, Index, CrossTable*>>;

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
  return py::array_t<T>(std::ssize(values), values.data());
}

Codes to_codes(py::handle codes) {
  const Contiguous<const Code> view(codes, "codes", {kAnySize, kAnySize});
  require(view.length() > 0, "codes", "have a row for each factor");
  return {view.data, view.length(), view.array.shape(1)};
}

KeyColumns to_keys(const Arrays& columns, Index rows) {
  KeyColumns keys;
  for (const py::handle column : columns) {
    keys.push_back(Contiguous<const std::uint64_t>(column, "keys", {rows}).data);
  }
  return keys;
}

// A matrix for each factor, or with kAnySize as the width a vector.
template <class T>
std::vector<PerLevel<T>> to_levels(const Arrays& arrays, const char* name, Index factors,
                                   Index width) {
  require(std::ssize(arrays) == factors, name, "have an array for each factor");
  std::vector<PerLevel<T>> views;
  for (const py::handle array : arrays) {
    const auto view = width == kAnySize ? Contiguous<T>(array, name, {kAnySize})
                                        : Contiguous<T>(array, name, {kAnySize, width});
    views.push_back({view.data, view.length()});
  }
  return views;
}

std::vector<Crossing> to_crossings(const Tables& tables, Index factors) {
  std::vector<Crossing> crossings;
  for (const auto& [rows, columns, table] : tables) {
    const bool known = std::min(rows, columns) >= 0 && std::max(rows, columns) < factors;
    require(table && known && rows != columns, "a table", "cross two of the factors");
    crossings.push_back({rows, columns, table});
  }
  return crossings;
}

void check_indexes(const Indexes& indexes, const Arrays& arrays) {
  require(
      !indexes.empty() && indexes.size() == arrays.size() && !std::ranges::count(indexes, nullptr),
      "indexes", "be one for each factor");
}

py::tuple add_keys(const Indexes& indexes, const Arrays& columns, py::handle weights, int threads) {
  check_indexes(indexes, columns);
  const Index rows = py::len(columns[0]);
  const KeyColumns keys = to_keys(columns, rows);
  const double* const row_weights = optional_column(weights, "weights", rows);
  py::array_t<Code> codes({std::ssize(indexes), rows});
  Code* const to = codes.mutable_data();
  py::list firsts;
  for (const auto& each : interruptible(threads, [&](const Workers& team) {
         return add_levels(indexes, keys, row_weights, rows, to, team);
       })) {
    firsts.append(to_array(each));
  }
  return py::make_tuple(codes, firsts);
}

py::tuple find_keys(const Indexes& indexes, const Arrays& columns, int threads) {
  check_indexes(indexes, columns);
  const Index rows = py::len(columns[0]);
  const KeyColumns keys = to_keys(columns, rows);
  py::array_t<Code> codes({std::ssize(indexes), rows});
  Code* const to = codes.mutable_data();
  return py::make_tuple(codes, interruptible(threads, [&](const Workers& team) {
                          return find_levels(indexes, keys, rows, to, team);
                        }));
}

// A row's marks and cluster labels, and the records that they are added to.
using Tally = std::tuple<Arrays, Arrays, Arrays>;

Jobs tally_jobs(Codes codes, const Tally& tally) {
  const auto& [marks, clusters, census] = tally;
  const KeyColumns words = to_keys(marks, codes.rows), labels = to_keys(clusters, codes.rows);
  const Index width = 1 + std::ssize(words) + 2 * std::ssize(labels);
  return census_jobs(codes, words, labels,
                     to_levels<std::uint64_t>(census, "census", codes.factors, width));
}

void run_on_rows(const Jobs& jobs, Codes codes, int threads) {
  interruptible(threads, [&](const Workers& team) {
    run_jobs(jobs, team.for_cost(4.0 * codes.rows * std::ssize(jobs)));
  });
}

void count_rows(py::handle row_codes, const Tally& tally, int threads) {
  const Codes codes = to_codes(row_codes);
  run_on_rows(tally_jobs(codes, tally), codes, threads);
}

void level_sums(py::handle rows, py::handle shift, py::handle row_codes, const Arrays& sums,
                const Arrays& totals, py::handle squares, const Tables& tables,
                const std::optional<Tally>& tally, int threads) {
  const Block block = to_block(rows);
  const Codes codes = to_codes(row_codes);
  require(codes.rows == block.rows, "codes", "have the block's rows");
  const Contiguous<const double> centre(shift, "shift", {block.width()});
  double* const norms =
      squares.is_none() ? nullptr : Contiguous<double>(squares, "squares", {block.width()}).data;
  const auto to = to_levels<double>(sums, "sums", codes.factors, block.width());
  const auto weights = to_levels<double>(totals, "totals", codes.factors, kAnySize);
  for (Index f = 0; f < codes.factors; ++f) {
    require(to[f].levels == weights[f].levels, "sums and totals", "have the same levels");
  }
  // The longest jobs go first.
  Jobs jobs = table_jobs(codes, block.weights, to_crossings(tables, codes.factors));
  for (const Jobs& more : {level_sum_jobs(block, centre.data, codes, to, weights, norms),
                           tally ? tally_jobs(codes, *tally) : Jobs{}}) {
    jobs.insert(jobs.end(), more.begin(), more.end());
  }
  run_on_rows(jobs, codes, threads);
}

py::object subtract(py::handle rows, py::handle shift, py::handle row_codes, const Arrays& effects,
                    bool by_columns, int threads) {
  const Block block = to_block(rows);
  const Codes codes = to_codes(row_codes);
  require(codes.rows == block.rows, "codes", "have the block's rows");
  const Index width = block.width();
  const Contiguous<const double> centre(shift, "shift", {width});
  const auto from = to_levels<const double>(effects, "effects", codes.factors, width);
  py::array_t<double> out({by_columns ? width : block.rows, by_columns ? block.rows : width});
  double* const to = out.mutable_data();
  interruptible(threads, [&](const Workers& team) {
    subtract_effects(block, centre.data, codes, from, to, by_columns, team);
  });
  return by_columns ? py::object(out.attr("T")) : py::object(out);
}

Index peel(const Indexes& indexes, const Arrays& census, Index width) {
  check_indexes(indexes, census);
  require(width > std::ssize(indexes), "a record", "hold a count and the keys");
  const auto records = to_levels<std::uint64_t>(census, "census", std::ssize(indexes), width);
  const py::gil_scoped_release release;
  return remove_singletons(indexes, records, width);
}

void add_table(CrossTable& table, CrossTable& other, py::handle rows, py::handle columns,
               bool transpose) {
  require(&table != &other, "a table", "not be added to itself");
  other.finish();
  const auto translation = [](py::handle codes, Index needed) -> const Code* {
    if (codes.is_none()) return nullptr;
    const Contiguous<const Code> view(codes, "codes", {kAnySize});
    require(view.length() >= needed, "codes", "cover the table");
    return view.data;
  };
  const Code* const new_rows = translation(rows, other.rows());
  const Code* const new_columns = translation(columns, other.columns());
  const py::gil_scoped_release release;
  table.add(other, new_rows, new_columns, transpose);
}

void finish_within(CrossTable& table, Index rows, Index columns) {
  require(table.rows() <= rows && table.columns() <= columns, "a table", "lie within the levels");
  table.finish();
}

py::tuple components(CrossTable& table, Index rows, Index columns) {
  finish_within(table, rows, columns);
  py::array_t<Code> of_rows(rows), of_columns(columns);
  const Index count =
      find_components(table, rows, columns, of_rows.mutable_data(), of_columns.mutable_data());
  return py::make_tuple(count, of_rows, of_columns);
}

// The rows, columns and weights of the entries.
py::tuple table_entries(CrossTable& table) {
  table.finish();
  py::array_t<Code> rows(table.entries()), columns(table.entries());
  py::array_t<double> weights(table.entries());
  Code *to_row = rows.mutable_data(), *to_column = columns.mutable_data();
  double* to_weight = weights.mutable_data();
  for (Code r = 0; r < table.rows(); ++r) {
    const CrossTable::Row row = table.row(r);
    to_row = std::fill_n(to_row, row.size, r);
    to_column = std::copy_n(row.columns, row.size, to_column);
    for (Index e = 0; e < row.size; ++e) *to_weight++ = row.weight(e);
  }
  return py::make_tuple(rows, columns, weights);
}

CrossTable table_of(const py::tuple& entries) {
  const Contiguous<const Code> rows(entries[0], "rows", {kAnySize});
  const Contiguous<const Code> columns(entries[1], "columns", {rows.length()});
  CrossTable table;
  table.add(rows.data, columns.data, optional_column(entries[2], "weights", rows.length()),
            rows.length());
  table.finish();
  return table;
}

LevelIndex index_of(py::handle keys) {
  const Contiguous<const std::uint64_t> view(keys, "keys", {kAnySize});
  LevelIndex index;
  std::vector<Code> codes(view.length());
  std::vector<Index> firsts;
  index.add(view.data, nullptr, view.length(), codes.data(), firsts);
  return index;
}

py::tuple solve(const Arrays& totals, const Tables& tables, Index eliminated, const Arrays& sums,
                py::handle allowed, Index most_steps, py::handle reduced, int threads) {
  const Index factors = std::ssize(totals);
  const Contiguous<const double> limits(allowed, "allowed", {kAnySize});
  const LevelSystem system{to_levels<const double>(totals, "totals", factors, kAnySize),
                           to_crossings(tables, factors), eliminated};
  const auto values = to_levels<double>(sums, "sums", factors, limits.length());
  require(eliminated >= 0 && eliminated < factors, "eliminated", "be a factor");
  std::vector<Index> crossed(factors);
  for (const auto& [rows, columns, table] : system.crossings) {
    finish_within(*table, system.totals[rows].levels, system.totals[columns].levels);
    require(columns != eliminated, "the eliminated factor", "have the rows of its tables");
    crossed[columns] += rows == eliminated;
  }
  for (Index f = 0; f < factors; ++f) {
    require(values[f].levels == system.totals[f].levels, "sums and totals", "have the same levels");
    require(crossed[f] == (f != eliminated), "each factor", "cross the eliminated one once");
  }
  Index others = -values[eliminated].levels;
  for (const PerLevel<double>& each : values) others += each.levels;
  double* const right =
      reduced.is_none() ? nullptr
                        : Contiguous<double>(reduced, "reduced", {others, limits.length()}).data;
  const LevelSolution solution = interruptible(threads, [&](const Workers& team) {
    return solve_levels(system, values, limits.length(), limits.data, most_steps, right, team);
  });
  return py::make_tuple(to_array(solution.errors), solution.steps, solution.factor_entries);
}

}  // namespace

void bind_levels(py::module_& module) {
  // Local, since the modules of several instruction sets may be loaded together.
  py::class_<LevelIndex>(module, "LevelIndex", py::module_local())
      .def(py::init<>())
      .def(py::init(&index_of))
      .def("__len__", &LevelIndex::size)
      .def("keys", [](const LevelIndex& index) { return to_array(index.keys()); })
      .def("__reduce__", [](py::handle self) {
        return py::make_tuple(py::type::of(self), py::make_tuple(self.attr("keys")()));
      });
  py::class_<CrossTable>(module, "CrossTable", py::module_local())
      .def(py::init<>())
      .def(py::init(&table_of))
      .def("add", add_table)
      .def("components", components)
      .def("entries", table_entries)
      .def_property_readonly("nbytes", &CrossTable::bytes)
      .def("__reduce__", [](py::handle self) {
        return py::make_tuple(py::type::of(self), py::make_tuple(self.attr("entries")()));
      });
  module.def("add_levels", add_keys);
  module.def("find_levels", find_keys);
  module.def("add_level_sums", level_sums);
  module.def("subtract_effects", subtract);
  module.def("add_to_census", count_rows);
  module.def("remove_singletons", peel);
  module.def("solve_levels", solve);
}

}  // namespace fastsketch::bindings
