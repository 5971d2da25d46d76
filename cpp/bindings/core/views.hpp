// Checked views of Python objects. Nothing is converted, so nothing is copied or left dangling.
#pragma once

#include <pybind11/numpy.h>

#include <initializer_list>
#include <string>

#include "fastsketch/block.hpp"
#include "fastsketch/random.hpp"

namespace fastsketch::bindings {

namespace py = pybind11;

inline constexpr Index kAnySize = -1;

inline void require(bool holds, const char* name, const char* expectation) {
  if (!holds) throw py::value_error(std::string(name) + " must " + expectation);
}

// Whether `object` is an array of T in native byte order.
template <class T>
bool holds(py::handle object) {
  return py::isinstance<py::array_t<T>>(object);
}

inline bool is_aligned(const py::array& array) {
  return array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_;
}

// A C-contiguous array of T with the given shape. It must be writeable unless T is const.
template <class T>
struct Contiguous {
  Contiguous(py::handle object, const char* name, std::initializer_list<Index> shape) {
    if (!holds<std::remove_const_t<T>>(object)) {
      throw py::type_error(std::string(name) + " is not an array of the right type");
    }
    array = py::reinterpret_borrow<py::array>(object);
    require(is_aligned(array) && (array.flags() & py::array::c_style), name,
            "be aligned and contiguous");
    require(std::is_const_v<T> || array.writeable(), name, "be writeable");
    bool fits = array.ndim() == std::ssize(shape);
    for (Index axis = 0; fits && axis < array.ndim(); ++axis) {
      fits = shape.begin()[axis] == kAnySize || shape.begin()[axis] == array.shape(axis);
    }
    require(fits, name, "have a shape that matches the other arguments");
    data = static_cast<T*>(const_cast<void*>(array.data()));
  }

  Index length() const { return array.shape(0); }

  py::array array;
  T* data;
};

// One double per row, or null for None.
const double* optional_column(py::handle object, const char* name, Index rows);

// From fastsketch._base.block.Block, which is frozen and so keeps its arrays alive.
Block to_block(py::handle block);

// From fastsketch._base.seeds.Key.
Key to_key(py::handle key);

}  // namespace fastsketch::bindings
