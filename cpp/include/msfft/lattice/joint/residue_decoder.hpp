// The frequencies of projected modes, from lattices on their slice whose rows ask for residues.
// Each row is unmixed for all modes at once, and a mode's projection then checks the frequency that
// comes out.
#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/code/residues.hpp"
#include "msfft/lattice/joint/projection_decoder.hpp"
#include "msfft/lattice/joint/unmix.hpp"

namespace msfft::detail {

inline const ResidueCode& residues_of(const Round& round) {
  return static_cast<const ResidueCode&>(*round.plan().code);
}

struct DecodedMode {
  std::vector<Int> frequency;
  Complex coefficient;
  double variance;
};

struct Decoded {
  std::vector<DecodedMode> modes;
  std::vector<Residue> doubtful;
};

/// It keeps what rows have said of the modes, for as long as the projections stay the same.
class ResidueDecoder {
 public:
  /// The first round has all rows, and the others some of those. All have caught up.
  void read(const Slice& slice, const std::vector<Round*>& rounds, const Projections& projected,
            ThreadPool& pool) {
    const auto same = [](const ProjectedMode& a, const ProjectedMode& b) {
      return a.projection == b.projection;
    };
    if (!std::equal(modes_.begin(), modes_.end(), projected.modes.begin(), projected.modes.end(),
                    same))
      *this = {};
    modes_ = projected.modes;
    code_ = &residues_of(*rounds.front());
    mix(slice, rounds, projected);
    unmix(mixture_, load(rounds, projected.constant), pool);
  }

  /// The modes above the amplitude `smallest` that are not decoded decide which rows are doubtful.
  [[nodiscard]] Decoded decode(const Slice& slice, double smallest) const {
    Decoded decoded;
    std::vector<size_t> open;
    for (size_t k = 0; k < modes_.size(); ++k) {
      const ProjectedMode& mode = modes_[k];
      std::optional<std::vector<Int>> w = frequency_of(k, slice);
      if (!w && power_of(mode.coefficient) > square(smallest)) open.push_back(k);
      if (!w) continue;
      const double turns = to_signed(dot(w->data(), slice.base().data(), w->size()));
      decoded.modes.push_back(
          {std::move(*w), mode.coefficient * std::polar(1.0, -2 * pi * turns), mode.variance});
    }
    if (!open.empty()) decoded.doubtful = doubtful(open);
    return decoded;
  }

 private:
  /// The chance that the likeliest symbol is not the one, if the next is the only other.
  static double doubt_of(double odds) { return odds < 30 ? 1 / (1 + std::exp(odds)) : 0; }

  /// These modes have a wrong symbol somewhere. If the odds deny that, they are overrated, and are
  /// tempered until they admit it.
  [[nodiscard]] std::vector<Residue> doubtful(const std::vector<size_t>& modes) const {
    std::vector<double> doubts(rows_.size());
    std::pair<double, double> all;  // their sum, and the largest
    for (int temper = 1; temper < 1 << 20 && all.first < as_real(modes.size()) / 2; temper *= 2) {
      for (size_t r = 0; r < rows_.size(); ++r) {
        doubts[r] = 0;
        for (const size_t k : modes)
          doubts[r] += doubt_of(double{rows_[r].symbols[k].odds} / temper);
      }
      all = sum_and_largest(doubts);
      if (all.second > as_real(modes.size()) / 16 && modes.size() > 16) break;  // a row is stuck
    }
    std::vector<Residue> residues;
    for (size_t r = 0; r < rows_.size(); ++r) {
      if (doubts[r] > all.second / 8) residues.push_back(code_->residues()[r]);
    }
    return residues;
  }

  /// A row near its threshold magnifies any change, so the last digits are kept from it.
  static Complex coarse(Complex z) {
    return Complex(std::rint(z.real() * 0x1p12), std::rint(z.imag() * 0x1p12)) * 0x1p-12;
  }

  /// In units in which the modes have a mean power of one, as single precision needs.
  void mix(const Slice& slice, const std::vector<Round*>& rounds, const Projections& projected) {
    constexpr double precision = 1e-5;  // of the sums of variances
    double power = 0;
    for (const ProjectedMode& mode : modes_) power += power_of(mode.coefficient);
    unit_ = std::sqrt(power / as_real(modes_.size()));
    mixture_ = {};
    mixture_.modes = modes_.size();
    for (const Round* round : rounds) {
      const size_t first = mixture_.first.back();
      mixture_.first.push_back(first + round->bins());
      mixture_.noise.resize(first + round->bins(),
                            projected.noise / as_real(round->bins()) / square(unit_) + precision);
      const Sublattice lattice = slice.lattice_of(*round);
      const Hash hash(slice.projections(), lattice.factors);
      for (const ProjectedMode& mode : modes_) {
        const Int* projection = mode.projection.data();
        const size_t bin = first + hash.footprint(projection).bins[0];
        const double turns = to_signed(dot(projection, lattice.start.data(), lattice.start.size()));
        const Complex gain = mode.coefficient / unit_ * std::polar(1.0, 2 * pi * turns);
        mixture_.terms.push_back({bin, std::complex<float>(coarse(gain))});
        mixture_.noise[bin] += mode.variance / square(unit_) + precision * power_of(gain);
      }
    }
    for (double& noise : mixture_.noise) noise = in_steps(noise);
  }

  /// Returns the rows that have new samples.
  std::vector<MixedRow*> load(const std::vector<Round*>& rounds, Complex constant) {
    constexpr double largest = 1e6;  // an outlier's square must not overflow
    std::map<std::pair<size_t, Int>, size_t> places;
    const size_t loaded = rows_.empty() ? 0 : rows_.front().sampled.size();
    rows_.resize(code_->rows());
    for (size_t r = 0; r < rows_.size(); ++r) {
      places[code_->residues()[r].key()] = r;
      rows_[r].alphabet = code_->residues()[r].modulus;
      rows_[r].sums.resize(mixture_.noise.size());
      rows_[r].sampled.resize(rounds.size());
    }
    std::vector<MixedRow*> fresh;
    for (size_t l = loaded; l < rounds.size(); ++l) {
      for (size_t r = 0; r < rounds[l]->rows(); ++r) {
        const auto place = places.find(residues_of(*rounds[l]).residues()[r].key());
        if (place == places.end()) continue;
        MixedRow& row = rows_[place->second];
        row.sampled[l] = true;
        for (size_t i = 0; i < rounds[l]->bins() && !rounds[l]->failed().empty(); ++i) {
          if (rounds[l]->has_failed(r * rounds[l]->bins() + i)) row.gaps.emplace_back(l, i);
        }
        for (size_t b = 0; b < rounds[l]->bins(); ++b) {
          const Complex sum = (rounds[l]->bin(b)[r] - (b == 0 ? constant : 0)) / unit_;
          row.sums[mixture_.first[l] + b] = power_of(sum) < square(largest) ? coarse(sum) : largest;
        }
        fresh.push_back(&row);
      }
    }
    std::sort(fresh.begin(), fresh.end());
    fresh.erase(std::unique(fresh.begin(), fresh.end()), fresh.end());
    return fresh;
  }

  /// Tries the likeliest symbols, then the next in a few of the most doubtful rows. The odds can
  /// mislead, so the last few modes also try the next in each row, which is cheaper than a round.
  [[nodiscard]] std::optional<std::vector<Int>> frequency_of(size_t mode,
                                                             const Slice& slice) const {
    constexpr size_t few = 7;
    constexpr size_t last_modes = 32;
    constexpr float least_likely = 10;  // log odds
    constexpr double hopeless = 4;      // symbols that are expected to be wrong
    std::vector<Int> symbols(rows_.size());
    std::vector<std::pair<float, size_t>> close;
    double doubt = 0;
    for (size_t r = 0; r < rows_.size(); ++r) {
      const circle::Symbol symbol = rows_[r].symbols[mode];
      symbols[r] = symbol.best;
      doubt += doubt_of(symbol.odds);
      if (symbol.odds < least_likely) close.emplace_back(symbol.odds, r);
    }
    if (doubt > hopeless) return std::nullopt;
    std::sort(close.begin(), close.end());
    close.resize(std::min(close.size(), few));
    std::vector<std::pair<float, size_t>> tries{{0, 0}};  // log odds, and which of them to change
    for (size_t k = 0; k < close.size(); ++k) {
      for (size_t t = 0, known = tries.size(); t < known; ++t) {
        const float odds = tries[t].first + close[k].first;
        if (odds < least_likely) tries.emplace_back(odds, tries[t].second | (size_t{1} << k));
      }
    }
    std::sort(tries.begin(), tries.end());
    std::vector<Int> w(slice.base().size());
    const auto fits = [&] {
      return code_->decode(symbols.data(), w.data()) &&
             slice.project(w.data()) == modes_[mode].projection;
    };
    for (const auto& changes : tries) {
      for (size_t k = 0; k < close.size(); ++k) {
        const circle::Symbol symbol = rows_[close[k].second].symbols[mode];
        symbols[close[k].second] = ((changes.second >> k) & 1U) != 0 ? symbol.second : symbol.best;
      }
      if (fits()) return w;
    }
    for (const auto& [odds, r] : close) symbols[r] = rows_[r].symbols[mode].best;
    for (size_t r = 0; r < rows_.size() && modes_.size() <= last_modes; ++r) {
      symbols[r] = rows_[r].symbols[mode].second;
      if (fits()) return w;
      symbols[r] = rows_[r].symbols[mode].best;
    }
    return std::nullopt;
  }

  const ResidueCode* code_ = nullptr;
  std::vector<ProjectedMode> modes_;
  double unit_ = 1;
  Mixture mixture_;
  std::vector<MixedRow> rows_;
};

}  // namespace msfft::detail
