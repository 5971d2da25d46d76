#include <set>
#include <string>
#include <vector>

#include "check.hpp"
#include "fastsketch/simd_level.hpp"
#include "fastsketch/text_keys.hpp"

using namespace fastsketch;

namespace {

void test_integers_stand_for_themselves() {
  CHECK(text_key("0", false) == 0);
  CHECK(text_key("-7", false) == static_cast<std::uint64_t>(-7));
  CHECK(text_key("18446744073709551615", false) == ~std::uint64_t{0});
  CHECK(text_key("-9223372036854775808", false) == std::uint64_t{1} << 63);
  CHECK(text_key("7.00", true) == 7);
}

void test_other_spellings_differ() {
  const std::vector<std::string> labels = {"",
                                           "-",
                                           "0",
                                           "-0",
                                           "00",
                                           "7",
                                           "07",
                                           "+7",
                                           "7 ",
                                           "7.0",
                                           "7.01",
                                           "abcdefgh",
                                           "abcdefghi",
                                           std::string("abcdefgh\0", 9),
                                           "18446744073709551616",
                                           "-9223372036854775809",
                                           "9223372036854775807"};
  std::set<std::uint64_t> keys;
  for (const std::string& label : labels) keys.insert(text_key(label, false));
  CHECK(keys.size() == labels.size());
  CHECK(text_key("7.01", true) != 7);
}

void test_many_labels() {
  std::string bytes;
  std::vector<std::int64_t> starts = {0};
  for (int i = 0; i < 150'000; ++i) {
    bytes += "worker-" + std::to_string(i);
    starts.push_back(std::ssize(bytes));
  }
  std::vector<std::uint64_t> keys(starts.size() - 1);
  text_keys(starts, bytes, false, keys, Workers(2));
  CHECK(keys.back() == text_key("worker-149999", false));
  CHECK(std::set(keys.begin(), keys.end()).size() == keys.size());
  starts.back() += 1;
  CHECK_THROWS(text_keys(starts, bytes, false, keys, Workers(2)));
}

}  // namespace

int main() {
  if (supported_simd_level() < linked_simd_level()) return 77;
  test_integers_stand_for_themselves();
  test_other_spellings_differ();
  test_many_labels();
  return check::report();
}
