// Scattered points with their values. Copies of a point are merged, so that none can stand in for
// a fresh point when an error is measured.
#pragma once

#include <numeric>
#include <unordered_map>
#include <utility>
#include <vector>

#include "msfft/support/numbers.hpp"

namespace msfft::detail {

/// The same for points that differ by rounding errors alone, as a rule, and else different.
inline Turn point_key(const Turn* point, size_t dim) {
  Turn key = 0;
  for (size_t j = 0; j < dim; ++j) key = scramble(key ^ ((point[j] + (Turn{1} << 13U)) >> 14U));
  return key;
}

class Dataset {
 public:
  explicit Dataset(size_t dimension) : dim(dimension) {}

  size_t dim;
  std::vector<Turn> points;     ///< Row by row.
  std::vector<Complex> values;  ///< The mean of each point's copies...
  std::vector<double> copies;   ///< ...their number...
  std::vector<double> scatter;  ///< ...and the sum of their squared deviations.
  bool weighted = false;        ///< A point counts as often as it has copies.

  [[nodiscard]] size_t size() const { return values.size(); }
  [[nodiscard]] double weight(size_t i) const { return weighted ? copies[i] : 1; }

  /// Returns the point's index.
  size_t add(const Turn* point, Complex value) {
    const auto [place, added] = index_.try_emplace(point_key(point, dim), size());
    const size_t i = place->second;
    if (added) {
      points.insert(points.end(), point, point + dim);
      values.push_back(value);
      copies.push_back(1);
      scatter.push_back(0);
      return i;
    }
    const Complex deviation = value - values[i];
    scatter[i] += power_of(deviation) * copies[i] / (copies[i] + 1);
    values[i] += deviation / ++copies[i];
    return i;
  }

 private:
  std::unordered_map<Turn, size_t> index_;
};

inline std::vector<size_t> first_rows(size_t count) {
  std::vector<size_t> rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

/// Some of a dataset's points, by their indices.
struct Rows {
  const Dataset* data;
  const size_t* indices;
  size_t count;

  [[nodiscard]] Rows part(size_t first, size_t most) const {
    return {data, indices + first, std::min(most, count - first)};
  }
};

}  // namespace msfft::detail
