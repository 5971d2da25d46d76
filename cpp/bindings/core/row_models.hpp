// Row models travel through Python as capsules, from the binding that makes one to the sweep.
#pragma once

#include <pybind11/pybind11.h>

#include <memory>

#include "fastsketch/row_model.hpp"

namespace fastsketch::bindings {

inline constexpr const char* kRowModelName = "fastsketch.RowModel";

inline pybind11::capsule wrap_row_model(std::unique_ptr<RowModel> model) {
  return pybind11::capsule(model.release(), kRowModelName, [](PyObject* capsule) {
    delete static_cast<RowModel*>(PyCapsule_GetPointer(capsule, kRowModelName));
  });
}

// Null for None.
inline const RowModel* unwrap_row_model(pybind11::handle model) {
  if (model.is_none()) return nullptr;
  if (!PyCapsule_IsValid(model.ptr(), kRowModelName)) {
    throw pybind11::type_error("model must be a row model or None");
  }
  return static_cast<const RowModel*>(PyCapsule_GetPointer(model.ptr(), kRowModelName));
}

}  // namespace fastsketch::bindings
