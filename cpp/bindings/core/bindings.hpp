#pragma once

#include <pybind11/pybind11.h>

namespace fastsketch::bindings {

void bind_fwht(pybind11::module_& module);
void bind_sketches(pybind11::module_& module);
void bind_products(pybind11::module_& module);

}  // namespace fastsketch::bindings
