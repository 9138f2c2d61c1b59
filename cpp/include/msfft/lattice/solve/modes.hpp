// The modes found so far, each frequency once.
#pragma once

#include <algorithm>
#include <optional>
#include <unordered_map>
#include <vector>

#include "msfft/core/band.hpp"
#include "msfft/core/simd.hpp"

namespace msfft::detail {

struct Mode {
  Complex coefficient;  ///< Zero once the mode has been withdrawn.
  double variance = 0;  ///< Of the coefficient.
  double support = 0;   ///< Squared z-score in all rounds but the one that favours it most.
  size_t origin = 0;    ///< The round that proposed it.
  int withdrawals = 0;
  bool inside = true;        ///< Within the band. Others are subtracted, but never returned.
  bool from_series = false;  ///< The coefficient was not fitted to rounds, but came with a series.
  bool read = false;         ///< A round has read the frequency, at some time.
  double reach = 0;          ///< The largest |w_j|.

  [[nodiscard]] bool live() const { return coefficient != Complex{}; }
};

class Modes {
 public:
  /// The constant term is always held, so that an offset of f changes nothing but its coefficient.
  static constexpr size_t constant = 0;

  explicit Modes(const Band& band) : band_(&band), salts_(band.dim()) {
    for (size_t j = 0; j < salts_.size(); ++j) salts_[j] = scramble(j) | 1U;
    insert(prepare(std::vector<Int>(band.dim())));
  }

  /// Withdrawn modes keep their place, so indices stay valid.
  [[nodiscard]] size_t size() const { return modes_.size(); }
  Mode& operator[](size_t i) { return modes_[i]; }
  const Mode& operator[](size_t i) const { return modes_[i]; }
  [[nodiscard]] const Int* frequency(size_t i) const { return frequencies_[i].data(); }

  /// A hash that is linear in w: a step of one on an axis adds salt(axis).
  [[nodiscard]] Turn key(const Int* w) const { return dot(w, salts_.data(), salts_.size()); }
  [[nodiscard]] Turn salt(size_t axis) const { return salts_[axis]; }

  [[nodiscard]] bool has_live_key(Turn key) const {
    const auto found = index_.find(key);
    return found != index_.end() && modes_[found->second].live();
  }

  [[nodiscard]] std::optional<size_t> find(const std::vector<Int>& w) const {
    return find(w, key(w.data()));
  }

  /// A frequency that is ready to insert. Threads may prepare several at once.
  struct Entry {
    std::vector<Int> frequency;
    Turn key = 0;
    Mode mode;
  };

  [[nodiscard]] Entry prepare(std::vector<Int> w) const {
    const Turn hash = key(w.data());
    Mode mode;
    mode.inside = band_->contains(w.data());
    Int largest = 0;
    for (const Int entry : w) largest = std::max(largest, std::abs(entry));
    mode.reach = static_cast<double>(largest);
    return {std::move(w), hash, mode};
  }

  /// The index of the frequency, which starts with a zero coefficient if it is new.
  size_t insert(Entry entry) {
    if (const auto found = find(entry.frequency, entry.key)) return *found;
    index_.emplace(entry.key, size());
    modes_.push_back(entry.mode);
    frequencies_.push_back(std::move(entry.frequency));
    return size() - 1;
  }

  /// The live modes from index `first` on.
  [[nodiscard]] std::vector<size_t> live(size_t first = constant) const {
    std::vector<size_t> indices;
    indices.reserve(size());
    for (size_t i = first; i < size(); ++i) {
      if (modes_[i].live()) indices.push_back(i);
    }
    return indices;
  }

  /// A true mode may have been withdrawn along with its ghosts, so this gives all another chance.
  void pardon() {
    for (Mode& mode : modes_) mode.withdrawals = 0;
  }

  /// The live modes but for the constant.
  [[nodiscard]] std::vector<size_t> varying() const { return live(constant + 1); }

  void sort_by_magnitude(std::vector<size_t>& indices) const {
    std::vector<std::pair<double, size_t>> keyed;
    keyed.reserve(indices.size());
    for (const size_t i : indices) keyed.emplace_back(-power_of(modes_[i].coefficient), i);
    std::sort(keyed.begin(), keyed.end());
    for (size_t k = 0; k < keyed.size(); ++k) indices[k] = keyed[k].second;
  }

  /// The axis along which the smallest dozen of these modes, under this amplitude, most often lie
  /// next to another mode; none if they never do.
  [[nodiscard]] std::optional<size_t> crowded_axis(std::vector<size_t> indices,
                                                   double amplitude) const {
    const auto large = [&](size_t i) {
      return i == constant || power_of(modes_[i].coefficient) >= square(amplitude);
    };
    indices.erase(std::remove_if(indices.begin(), indices.end(), large), indices.end());
    sort_by_magnitude(indices);
    std::vector<int> adjacent(salts_.size());
    for (size_t k = indices.size() - std::min<size_t>(indices.size(), 12); k < indices.size();
         ++k) {
      const Turn own = key(frequency(indices[k]));
      for (size_t j = 0; j < salts_.size(); ++j)
        adjacent[j] += has_live_key(own + salt(j)) || has_live_key(own - salt(j)) ? 1 : 0;
    }
    const auto most = std::max_element(adjacent.begin(), adjacent.end());
    return *most == 0 ? std::nullopt : std::optional<size_t>(most - adjacent.begin());
  }

 private:
  [[nodiscard]] std::optional<size_t> find(const std::vector<Int>& w, Turn hash) const {
    const auto [first, last] = index_.equal_range(hash);
    for (auto entry = first; entry != last; ++entry) {
      if (frequencies_[entry->second] == w) return entry->second;
    }
    return std::nullopt;
  }

  const Band* band_;
  std::vector<Turn> salts_;
  std::vector<Mode> modes_;
  std::vector<std::vector<Int>> frequencies_;
  std::unordered_multimap<Turn, size_t> index_;
};

}  // namespace msfft::detail
