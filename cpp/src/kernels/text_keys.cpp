#include "fastsketch/text_keys.hpp"

#include <algorithm>
#include <charconv>
#include <optional>
#include <stdexcept>

#include "fastsketch/random.hpp"

namespace fastsketch {
namespace {

constexpr Index kTaskLabels = 1 << 16;

std::optional<std::uint64_t> spelled_integer(std::string_view text, bool allows_point) {
  const bool negative = text.starts_with('-');
  text.remove_prefix(negative);
  std::uint64_t size = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), size);
  if (error != std::errc()) return std::nullopt;
  const std::string_view rest = text.substr(end - text.data());
  const bool padded = text[0] == '0' && (negative || end - text.data() > 1);
  if (padded || (negative && size > std::uint64_t{1} << 63)) return std::nullopt;
  if (!rest.empty() &&
      !(allows_point && rest[0] == '.' && rest.find_first_not_of('0', 1) == rest.npos)) {
    return std::nullopt;
  }
  return negative ? 0 - size : size;
}

std::uint64_t hash(std::string_view text) {
  std::uint64_t state = mix_bits((text.size() + 1) * kGoldenRatio);
  for (std::size_t start = 0; start < text.size(); start += 8) {
    std::uint64_t word = 0;
    int shift = 0;
    for (const unsigned char byte : text.substr(start, 8)) {
      word |= std::uint64_t{byte} << shift;
      shift += 8;
    }
    state = mix_bits(state ^ word) + kGoldenRatio;
  }
  return state;
}

}  // namespace

std::uint64_t text_key(std::string_view text, bool allows_point) {
  const auto integer = spelled_integer(text, allows_point);
  return integer ? *integer : hash(text);
}

void text_keys(std::span<const std::int64_t> starts, std::string_view bytes, bool allows_point,
               std::span<std::uint64_t> keys, const Workers& workers) {
  const Index count = std::ssize(keys);
  if (std::ssize(starts) != count + 1 || starts.front() < 0 || starts.back() > std::ssize(bytes) ||
      !std::ranges::is_sorted(starts)) {
    throw std::invalid_argument("the starts of the labels must rise, and lie within their bytes");
  }
  const Index tasks = (count + kTaskLabels - 1) / kTaskLabels;
  workers.at_most(tasks).run(tasks, [&](Index task, int) {
    for (Index i = task * kTaskLabels; i < std::min(count, (task + 1) * kTaskLabels); ++i) {
      keys[i] = text_key(bytes.substr(starts[i], starts[i + 1] - starts[i]), allows_point);
    }
  });
}

}  // namespace fastsketch
