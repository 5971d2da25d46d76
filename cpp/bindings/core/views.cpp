#include "views.hpp"

namespace fastsketch::bindings {
namespace {

template <class Value>
Part to_dense(const py::array& values, Index rows) {
  constexpr Index kSize = sizeof(Value);
  require(values.ndim() == 2 && values.shape(0) == rows, "a dense part", "have the block's rows");
  require(is_aligned(values), "a dense part", "be aligned");
  return DensePart<Value>{static_cast<const Value*>(values.data()), values.shape(1),
                          values.strides(0) / kSize, values.strides(1) / kSize};
}

// CSR and CSC are tuples of starts, indices, values and one number.
template <class Value, class Offset>
struct Compressed {
  Compressed(const py::tuple& part, Index lines)
      : starts(part[0], "starts", {lines}),
        indices(part[1], "indices", {kAnySize}),
        values(part[2], "values", {indices.length()}),
        number(part[3].cast<Index>()) {
    require(starts.length() > 0, "starts", "not be empty");
    require(number >= 0 && number < Index{1} << 48, "a sparse part", "have a size in range");
  }

  SparseRowsPart<Value, Offset> rows() const {
    return {starts.data, indices.data, values.data, values.length(), number};
  }
  SparseColumnsPart<Value, Offset> columns() const {
    return {starts.data, indices.data, values.data, values.length(), starts.length() - 1, number};
  }

  Contiguous<const Offset> starts;
  Contiguous<const Offset> indices;
  Contiguous<const Value> values;
  Index number;
};

template <class Value>
Part to_sparse(const py::tuple& part, bool by_rows, Index rows) {
  const auto view = [&]<class Offset>() -> Part {
    if (by_rows) return Compressed<Value, Offset>(part, rows + 1).rows();
    return Compressed<Value, Offset>(part, kAnySize).columns();
  };
  return holds<std::int32_t>(part[0]) ? view.template operator()<std::int32_t>()
                                      : view.template operator()<std::int64_t>();
}

Part to_part(const py::tuple& part, Index rows) {
  const auto kind = py::type::handle_of(part).attr("__name__").cast<std::string>();
  if (kind == "Constant") return ConstantPart{};
  if (kind == "Dense") {
    if (holds<double>(part[0])) return to_dense<double>(part[0], rows);
    if (holds<float>(part[0])) return to_dense<float>(part[0], rows);
    if (holds<std::int8_t>(part[0])) return to_dense<std::int8_t>(part[0], rows);
    if (holds<std::uint8_t>(part[0])) return to_dense<std::uint8_t>(part[0], rows);
    throw py::type_error("a dense part must be a native float64, float32, int8 or uint8 array");
  }
  if (kind == "Coded") {
    const Compressed<double, std::int64_t> coding(part[1], kAnySize);
    return CodedPart(Contiguous<const std::int32_t>(part[0], "codes", {rows}).data,
                     optional_column(part[2], "scale", rows), coding.rows(),
                     coding.starts.length() - 1);
  }
  if (kind != "SparseRows" && kind != "SparseColumns") throw py::type_error("unknown part " + kind);
  return holds<float>(part[2]) ? to_sparse<float>(part, kind == "SparseRows", rows)
                               : to_sparse<double>(part, kind == "SparseRows", rows);
}

}  // namespace

const double* optional_column(py::handle object, const char* name, Index rows) {
  return object.is_none() ? nullptr : Contiguous<const double>(object, name, {rows}).data;
}

Block to_block(py::handle block) {
  Block view;
  view.rows = block.attr("rows").cast<Index>();
  require(view.rows >= 0 && view.rows < Index{1} << 40, "a block", "have a row count in range");
  view.position = block.attr("position").cast<std::uint64_t>();
  view.weights = optional_column(block.attr("weights"), "weights", view.rows);
  for (const py::handle part : py::tuple(block.attr("parts"))) {
    if (!py::isinstance<py::tuple>(part)) throw py::type_error("a part must be a named tuple");
    view.parts.push_back(to_part(py::reinterpret_borrow<py::tuple>(part), view.rows));
  }
  return view;
}

Key to_key(py::handle key) {
  const auto word = [&](const char* name) { return key.attr(name).cast<std::uint64_t>(); };
  return {word("seed"), word("shard"), word("stream")};
}

}  // namespace fastsketch::bindings
