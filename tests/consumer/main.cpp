#include <iostream>
#include <msfft/paper.hpp>

int main() try {
  msfft::Options options;
  options.bandwidth.assign(50, 16);
  options.period.assign(50, 2 * M_PI);
  options.sparsity = 1;
  options.noise = 0;
  const auto f = [](const std::vector<double>& x) { return std::polar(2.0, 3 * x[0] - 5 * x[49]); };
  const msfft::Result result = msfft::recover_paper(f, options);
  std::cout << to_string(result.status) << ' ' << result.frequencies.front() << ' '
            << result.frequencies.back() << ' ' << std::abs(result.coefficients.front()) << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
