#pragma once

#include <pybind11/pybind11.h>

#include <vector>

namespace fastsketch::bindings {

using Binder = void (*)(pybind11::module_&);

inline std::vector<Binder>& binders() {
  static std::vector<Binder> all;
  return all;
}

// Each bind_*.cpp holds one, which adds its functions to the module.
struct Registration {
  explicit Registration(Binder bind) { binders().push_back(bind); }
};

}  // namespace fastsketch::bindings
