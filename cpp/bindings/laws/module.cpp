#include "bindings.hpp"

PYBIND11_MODULE(_laws, module) {
  module.doc() = "The Tracy-Widom and Wishart laws. Private: use fastsketch.distributions.";
  fastsketch::bindings::bind_tracy_widom(module);
  fastsketch::bindings::bind_wishart(module);
}
