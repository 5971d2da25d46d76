// 64-bit keys for text labels. Saved fits hold them, so the function must never change.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "fastsketch/workers.hpp"

namespace fastsketch {

// Text that spells a 64-bit integer plainly, signed or not, has that integer's bits as its key:
// "7" does, "07" and "+7" do not, and "7.0" does if `allows_point`. Other text is hashed.
std::uint64_t text_key(std::string_view text, bool allows_point);

// Label i is bytes[starts[i]] up to bytes[starts[i + 1]], as Arrow lays text out.
void text_keys(std::span<const std::int64_t> starts, std::string_view bytes, bool allows_point,
               std::span<std::uint64_t> keys, const Workers& workers);

}  // namespace fastsketch
