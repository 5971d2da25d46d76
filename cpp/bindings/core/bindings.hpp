#pragma once

#include <pybind11/pybind11.h>

namespace fastsketch::bindings {

void bind_fwht(pybind11::module_& module);
void bind_glm(pybind11::module_& module);
void bind_levels(pybind11::module_& module);
void bind_products(pybind11::module_& module);
void bind_sketches(pybind11::module_& module);
void bind_sweep(pybind11::module_& module);
void bind_text_keys(pybind11::module_& module);
void bind_windows(pybind11::module_& module);

}  // namespace fastsketch::bindings
