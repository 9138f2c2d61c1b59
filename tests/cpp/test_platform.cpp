#include <doctest/doctest.h>

#include <filesystem>
#include <msfft/core/memory.hpp>

#include "planted.hpp"

namespace tests {

using namespace msfft::detail;

TEST_CASE("Products and quotients of 128 bits") {
  const Wide largest = multiply(~std::uint64_t{0}, ~std::uint64_t{0});
  CHECK(largest.high == ~std::uint64_t{1});
  CHECK(largest.low == 1);
  CHECK(multiply_mod(1000000000000000003, 999999999999999989, 1000000000000000009) == 120);
  CHECK(fraction(1, 3) == 0x5555555555555555U);
  Random random(1);
  for (int trial = 0; trial < 10000; ++trial) {
    const std::uint64_t a = random.turn();
    const std::uint64_t n = (random.turn() >> (1 + random.index(63))) + 1;
    const Division back = divide(multiply(a, n), n);
    REQUIRE(back.quotient == a);
    REQUIRE(back.remainder == 0);
  }
}

TEST_CASE("The machine has some memory, and a buffer keeps what it does not release") {
  CHECK(physical_memory() > 1e8);
  CHECK(physical_memory() < 1e15);
  const Buffer<char> buffer(3 * huge_page);
  std::fill_n(buffer.data(), 3 * huge_page, 'x');
  release_pages(buffer.data() + 100, 3 * huge_page - 100);
  CHECK(std::count(buffer.data(), buffer.data() + 100, 'x') == 100);
}

TEST_CASE("The lowest limit of the control groups of either version counts") {
  const auto root =
      std::filesystem::temp_directory_path() / text("msfft-cgroups-", std::random_device()());
  const auto limit = [&](const char* membership) {
    std::istringstream lines(membership);
    return cgroup_memory(lines, root.string());
  };
  const auto cores = [&](const char* membership) {
    std::istringstream lines(membership);
    return cgroup_cores(lines, root.string());
  };
  std::filesystem::create_directories(root / "memory/job/step");
  std::filesystem::create_directories(root / "user/session");
  std::ofstream(root / "memory/job/memory.limit_in_bytes") << 3000;
  std::ofstream(root / "memory/job/step/memory.limit_in_bytes") << 9223372036854771712;
  std::ofstream(root / "user/memory.max") << 2000;
  std::ofstream(root / "user/session/memory.max") << "max";
  CHECK(limit("5:cpu:/other\n4:memory:/job/step\n") == 3000);
  CHECK(limit("0::/user/session\n") == 2000);
  CHECK(limit("0::/\n") == infinity);

  std::filesystem::create_directories(root / "cpu/job/step");
  std::ofstream(root / "cpu/job/cpu.cfs_quota_us") << 300000;
  std::ofstream(root / "cpu/job/cpu.cfs_period_us") << 100000;
  std::ofstream(root / "cpu/job/step/cpu.cfs_quota_us") << -1;
  std::ofstream(root / "cpu/job/step/cpu.cfs_period_us") << 100000;
  std::ofstream(root / "user/cpu.max") << "75000 50000";
  std::ofstream(root / "user/session/cpu.max") << "max 100000";
  CHECK(cores("6:cpuset:/other\n5:cpu,cpuacct:/job/step\n") == 3);
  CHECK(cores("6:cpuset:/job\n5:cpu,cpuacct:/\n") == infinity);
  CHECK(cores("0::/user/session\n") == 1.5);
  CHECK(cores("0::/\n") == infinity);
  std::filesystem::remove_all(root);
}

}  // namespace tests
