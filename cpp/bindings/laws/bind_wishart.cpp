#include <cstdint>

#include "bindings.hpp"
#include "fastsketch/wishart.hpp"

namespace fastsketch::bindings {

void bind_wishart(py::module_& module) {
  py::enum_<WishartMethod>(module, "WishartMethod")
      .value("auto", WishartMethod::kAuto)
      .value("pfaffian", WishartMethod::kPfaffian)
      .value("corrected", WishartMethod::kCorrected)
      .value("tracy_widom", WishartMethod::kTracyWidom);

  py::class_<WishartLaw>(module, "WishartLaw")
      .def(py::init<Index, Index, WishartMethod>())
      .def("log_within",
           [](const WishartLaw& law, const Doubles& low, const Doubles& high, int threads) {
             if (low.size() != high.size()) throw py::value_error("low and high differ in size");
             const double* lows = low.data();
             const double* highs = high.data();
             return tabulate(low, 64, threads,
                             [&](Index i) { return law.log_within(lows[i], highs[i]); });
           });

  module.def("simulate_wishart_extremes",
             [](Index k, Index d, std::uint64_t seed, Index draws, int threads) {
               Doubles smallest(draws), largest(draws);
               const std::span bottom(smallest.mutable_data(), smallest.size());
               const std::span top(largest.mutable_data(), largest.size());
               interruptible(threads, [&](const Workers& workers) {
                 simulate_wishart_extremes(k, d, Key(seed), bottom, top, workers);
               });
               return py::make_tuple(smallest, largest);
             });

  module.def("count_wishart_within", [](Index k, Index d, std::uint64_t seed, Index draws,
                                        double low, double high, int threads) {
    return interruptible(threads, [&](const Workers& workers) {
      return count_wishart_within(k, d, Key(seed), draws, low, high, workers);
    });
  });
}

}  // namespace fastsketch::bindings
