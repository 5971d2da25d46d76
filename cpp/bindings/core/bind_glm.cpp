#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/family.hpp"
#include "ranges.hpp"
#include "row_models.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

Family to_family(int link, double power, bool observed) {
  require(link >= 0 && link <= static_cast<int>(Family::Link::log), "link", "be a link's number");
  require(power >= 1 && power <= 2, "power", "lie between 1 and 2");
  return {static_cast<Family::Link>(link), power, observed};
}

py::object model(int link, double power, bool observed) {
  return wrap_row_model(family_model(to_family(link, power, observed)));
}

py::tuple evaluate(int link, double power, bool observed, py::handle predictor, py::handle response,
                   py::handle weights, int threads) {
  const Family family = to_family(link, power, observed);
  const Contiguous<const double> eta(predictor, "predictor", {kAnySize});
  const Index count = eta.length();
  const Contiguous<const double> y(response, "response", {count});
  py::array_t<double> mean(count), score(count), weight(count);
  const FamilyRows rows{count,
                        eta.data,
                        y.data,
                        optional_column(weights, "weights", count),
                        mean.mutable_data(),
                        score.mutable_data(),
                        weight.mutable_data()};
  const FamilyTotals totals = interruptible(
      threads, [&](const Workers& team) { return evaluate_family(family, rows, team); });
  return py::make_tuple(mean, weight, score, totals.deviance, totals.pearson);
}

void widen(py::handle rows, const py::tuple& fields, int threads) {
  const Block block = to_block(rows);
  const Ranges ranges = to_ranges(fields, block);
  interruptible(threads, [&](const Workers& team) { widen_ranges(block, ranges, team); });
}

Index tally(py::handle response, py::handle weights, py::handle totals) {
  const Contiguous<const double> y(response, "response", {kAnySize});
  const Contiguous<double> sums(totals, "totals", {kAnySize});
  const double* const prior = optional_column(weights, "weights", y.length());
  const py::gil_scoped_release released;
  return tally_counts({y.data, y.data + y.length()}, prior, {sums.data, sums.data + sums.length()});
}

}  // namespace

void bind_glm(py::module_& module) {
  module.def("family_model", model);
  module.def("evaluate_family", evaluate);
  module.def("widen_ranges", widen);
  module.def("tally_counts", tally);
}

}  // namespace fastsketch::bindings
