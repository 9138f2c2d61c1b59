// Reads a frequency with at most t nonzero entries from its BCH syndromes, in O(t log dim) rows.
//
// A row measures w . shift, which is linear in w, as a syndrome is. On the torus one prime above
// both dim and N serves. A grid allows only shifts k / N, so it is read one prime at a time, and
// modulo a prime's powers one digit at a time.
#pragma once

#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/core/band.hpp"
#include "msfft/core/simd.hpp"
#include "msfft/lattice/code/code.hpp"
#include "msfft/lattice/code/galois.hpp"
#include "msfft/lattice/code/ladder.hpp"

namespace msfft::detail {

/// The rows that read one base-`prime` digit of the entries on `axes`: the one that takes their
/// residues from modulo `modulus / prime` to modulo `modulus`.
struct DigitLayer {
  Int prime;
  Int modulus;
  std::vector<size_t> axes;
};

/// The layers of a band. It is empty if the band is too wide for syndromes to pay.
MSFFT_COLD inline std::vector<DigitLayer> digit_layers(const Band& band) {
  constexpr Int widest = Int{1} << 16;
  if (band.widest() > widest) return {};
  const Int large = next_prime(std::max(band.widest(), static_cast<Int>(band.dim()) + 1));
  std::map<std::pair<Int, Int>, std::vector<size_t>> axes;
  for (size_t j = 0; j < band.dim(); ++j) {
    if (!band.grid()) {
      axes[{large, large}].push_back(j);
      continue;
    }
    for (const auto& [prime, power] : prime_powers(band.width(j))) {
      for (Int modulus = prime; modulus <= power; modulus *= prime)
        axes[{prime, modulus}].push_back(j);
    }
  }
  std::vector<DigitLayer> layers;
  layers.reserve(axes.size());
  for (auto& [key, list] : axes) layers.push_back({key.first, key.second, std::move(list)});
  return layers;
}

class SyndromeCode final : public Code {
 public:
  /// With a ladder for each layer.
  MSFFT_COLD SyndromeCode(Band band, const std::vector<DigitLayer>& layers, size_t order,
                          const std::vector<Ladder>& ladders)
      : band_(std::move(band)), sums_(2 * order) {
    for (const DigitLayer& layer : layers) {
      parts_.push_back({layer, Field(layer.prime, layer.axes.size()), ladders[parts_.size()]});
      tolerance_ = std::min(tolerance_, parts_.back().ladder.tolerance());
      add_shifts(parts_.back());
    }
  }

  SyndromeCode(Band band, const std::vector<DigitLayer>& layers, size_t order, double tolerance)
      : SyndromeCode(std::move(band), layers, order, plan_ladders(layers, tolerance)) {}

  /// How many times a layer's rows go up its ladder.
  static size_t climbs(const DigitLayer& layer, size_t order) {
    const size_t sums = 2 * order - 2 * order / static_cast<size_t>(layer.prime);
    return sums * Field::degree_for(layer.prime, layer.axes.size());
  }

  static double rows_needed(const std::vector<DigitLayer>& layers, size_t order, double tolerance) {
    size_t rows = 0;
    for (const DigitLayer& layer : layers)
      rows += climbs(layer, order) * rungs_needed(layer.prime, tolerance, true);
    return static_cast<double>(rows);
  }

  [[nodiscard]] size_t rows() const override { return shifts_.size(); }
  [[nodiscard]] double tolerance() const override { return tolerance_; }

  void add_rows(Design& design) const override {
    for (const auto& shift : shifts_) design.add_row(shift);
  }

  void phases(const Int* w, Turn* out) const override {
    std::fill_n(out, rows(), 0);
    for (size_t j = 0; j < band_.dim(); ++j) {
      if (w[j] == 0) continue;
      for (size_t r = 0; r < rows(); ++r) out[r] += static_cast<Turn>(w[j]) * shifts_[r][j];
    }
  }

  bool read(const double* phases, size_t /*references*/, Reading& reading,
            const Accept& accept) const override {
    std::vector<Int>& w = reading.frequency;
    w.assign(band_.dim(), 0);
    std::vector<Int> known(band_.dim(), 1);  // w is right modulo this
    size_t row = 0;
    for (const Part& part : parts_) {
      const DigitLayer& layer = part.layer;
      const auto digits =
          sparse_solution(part.field, read_sums(part, phases, w, row), layer.axes.size());
      if (!digits) return false;
      for (const auto& [index, digit] : *digits) {
        const size_t j = layer.axes[index];
        const Int wanted = (w[j] + digit * (layer.modulus / layer.prime)) % layer.modulus;
        if (known[j] == 1) w[j] = wanted;
        while (w[j] % layer.modulus != wanted) w[j] += known[j];  // Chinese remainders
      }
      for (const size_t j : layer.axes) known[j] *= layer.prime;
    }
    for (size_t j = 0; j < w.size(); ++j) w[j] -= 2 * w[j] >= known[j] ? known[j] : 0;
    return band_.contains(w.data()) && accept();
  }

 private:
  struct Part {
    DigitLayer layer;
    Field field;
    Ladder ladder;
  };

  static std::vector<Ladder> plan_ladders(const std::vector<DigitLayer>& layers, double tolerance) {
    std::vector<Ladder> ladders;
    ladders.reserve(layers.size());
    for (const DigitLayer& layer : layers)
      ladders.push_back(Ladder::plan(layer.prime, tolerance, true));
    return ladders;
  }

  /// Sum q i is the q-th power of sum i, so it needs no rows.
  static bool measured(const Part& part, size_t sum) {
    return sum % static_cast<size_t>(part.layer.prime) != 0;
  }

  MSFFT_COLD void add_shifts(const Part& part) {
    const DigitLayer& layer = part.layer;
    for (size_t sum = 1; sum <= sums_; ++sum) {
      Int place = 1;
      for (size_t m = 0; measured(part, sum) && m < part.field.degree();
           ++m, place *= layer.prime) {
        for (size_t k = 0; k < part.ladder.rungs(); ++k) {
          const Int multiple = nearest_step(part.ladder.step(k), layer.prime);
          std::vector<Turn> shift(band_.dim());
          for (size_t index = 0; index < layer.axes.size(); ++index) {
            const Int digit = part.field.exp(sum * index) / place % layer.prime;
            const Turn exact = fraction(multiple * digit % layer.prime, layer.modulus);
            shift[layer.axes[index]] = band_.grid() ? exact : representable(exact);
          }
          shifts_.push_back(std::move(shift));
        }
      }
    }
  }

  /// The power sums of a layer's digits, once the phases of the digits in w are taken off.
  std::vector<Int> read_sums(const Part& part, const double* phases, const std::vector<Int>& w,
                             size_t& row) const {
    const Int prime = part.layer.prime;
    std::vector<double> rest(part.ladder.rungs());
    std::vector<double> doubts(rest.size());
    std::vector<Int> sums(sums_);
    for (size_t sum = 1; sum <= sums_; ++sum) {
      if (!measured(part, sum)) {
        const auto q = static_cast<size_t>(prime);
        sums[sum - 1] = part.field.power(sums[sum / q - 1], q);
        continue;
      }
      Int place = 1;
      for (size_t m = 0; m < part.field.degree(); ++m, place *= prime) {
        for (double& phase : rest) {
          phase = phases[row] - to_signed(dot(w.data(), shifts_[row].data(), w.size()));
          ++row;
        }
        const double digit = part.ladder.estimate(rest.data(), 0, 0, doubts.data());
        sums[sum - 1] += modulo(std::llround(digit), prime) * place;
      }
    }
    return sums;
  }

  Band band_;
  size_t sums_;
  std::vector<Part> parts_;
  std::vector<std::vector<Turn>> shifts_;
  double tolerance_ = max_tolerance;
};

}  // namespace msfft::detail
