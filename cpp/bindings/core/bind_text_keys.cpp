#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/text_keys.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

py::array keys_of(py::handle starts_object, py::handle bytes_object, bool allows_point,
                  int threads) {
  const Contiguous<const std::int64_t> starts(starts_object, "starts", {kAnySize});
  const Contiguous<const std::uint8_t> bytes(bytes_object, "bytes", {kAnySize});
  require(starts.length() > 0, "starts", "have an entry more than there are labels");
  const auto count = static_cast<std::size_t>(starts.length() - 1);
  const std::string_view text(reinterpret_cast<const char*>(bytes.data), bytes.length());
  py::array_t<std::uint64_t> keys(starts.length() - 1);
  const std::span out(keys.mutable_data(), count);
  interruptible(threads, [&](const Workers& workers) {
    text_keys({starts.data, count + 1}, text, allows_point, out, workers);
  });
  return keys;
}

}  // namespace

void bind_text_keys(py::module_& module) { module.def("text_keys", keys_of); }

}  // namespace fastsketch::bindings
