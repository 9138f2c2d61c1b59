// The words worth testing next: those one change from a known word, and, for the gaps that
// symmetries leave, all short words in the letters that matter.
#pragma once

#include <algorithm>
#include <numeric>
#include <queue>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/grow/profile.hpp"

namespace msfft::detail {

class Frontier {
 public:
  /// `barred` are the keys of words to leave out.
  Frontier(const Basis& basis, const Profile& profile, std::unordered_set<Turn> barred)
      : basis_(&basis), profile_(&profile), seen_(std::move(barred)) {
    for (const Word& word : profile.words()) seen_.insert(basis.hash(word).key());
  }

  /// About `nearby` neighbours and `wide` other words.
  std::vector<Word> words(size_t nearby, size_t wide) && {
    seen_.reserve(seen_.size() + nearby + wide);
    rank_letters(wide);
    list_parents();
    step_along_axes(nearby / 2);
    attach_letters(nearby - std::min(nearby, found_.size()) / 2);
    // A word may have nothing to do with the known ones, so a long search goes by degree alone too.
    const size_t blind = wide > short_search ? wide / 2 : 0;
    spell_short_words(wide - blind, 0.5);
    for (Ranked& ranked : letters_)
      ranked.share = 1 / square(as_real(Basis::degree(ranked.letter)));
    if (blind > 0) sort_letters();
    if (blind > 0) spell_short_words(blind, 2);

    return std::move(found_);
  }

 private:
  struct Ranked {
    Letter letter;
    WordHash hash;
    double share;
  };
  struct Parent {
    Word word;
    WordHash hash;
    double power;
  };

  /// A letter that is not in use has the share that a slow decay along its axis would give it.
  void rank_letters(size_t wide) {
    constexpr size_t most_letters = 1U << 15U;
    std::unordered_set<Turn> listed;
    const auto list = [&](Letter letter) {
      const WordHash hash = basis_->hash(letter);
      if (!listed.insert(hash.key()).second) return;
      const double axis = 0.02 * profile_->of_axis(letter.axis) + profile_->floor();
      const double share =
          profile_->of_letter(hash) + axis / square(as_real(Basis::degree(letter)));
      letters_.push_back({letter, hash, share});
      if (!basis_->is_real(letter))
        letters_.push_back({basis_->mirror(letter), {hash.mirror, hash.own}, share});
    };
    for (const Letter letter : profile_->letters()) list(letter);
    const auto reach = static_cast<Int>(1 + std::min(wide / 2, most_letters) / basis_->dim());
    for (size_t j = 0; j < basis_->dim(); ++j) {
      for (Int k = 1; k <= std::min(basis_->top(j), reach); ++k) list(basis_->of_degree(j, k));
    }
    sort_letters();
  }

  void sort_letters() {
    std::stable_sort(letters_.begin(), letters_.end(),
                     [](const Ranked& a, const Ranked& b) { return a.share > b.share; });
  }

  /// The known words, the largest first. A word less one letter is as promising as the word.
  void list_parents() {
    const std::vector<Word>& words = profile_->words();
    ranked_.resize(words.size() - 1);
    std::iota(ranked_.begin(), ranked_.end(), 1);
    std::stable_sort(ranked_.begin(), ranked_.end(),
                     [&](size_t a, size_t b) { return profile_->power(a) > profile_->power(b); });
    std::unordered_set<Turn> listed{0};
    parents_.push_back({{}, {}, 1});
    for (const size_t t : ranked_) {
      const WordHash whole = basis_->hash(words[t]);
      if (listed.insert(whole.key()).second)
        parents_.push_back({words[t], whole, profile_->power(t)});
      for (size_t k = 0; words[t].size() <= longest_parent && k < words[t].size(); ++k) {
        const WordHash stem = whole - basis_->hash(words[t][k]);
        if (!listed.insert(stem.key()).second) continue;
        parents_.push_back(
            {with_letter(words[t], {words[t][k].axis, 0}), stem, profile_->power(t)});
        if (is_new(stem)) found_.push_back(basis_->canonical(parents_.back().word));
      }
    }
  }

  bool is_new(WordHash hash) { return seen_.insert(hash.key()).second; }

  void step_along_axes(size_t count) {
    for (size_t k = 0; k < ranked_.size() && found_.size() < count; ++k) {
      const Word& word = profile_->words()[ranked_[k]];
      const WordHash whole = basis_->hash(word);
      for (size_t i = 0; word.size() <= longest_parent && i < word.size(); ++i) {
        for (const Int steps : {1, 2, -1, -2}) {
          const Letter letter = basis_->step(word[i], steps);
          if (basis_->allows(letter) &&
              is_new(whole - basis_->hash(word[i]) + basis_->hash(letter)))
            found_.push_back(basis_->canonical(with_letter(word, letter)));
        }
      }
    }
  }

  /// Parents with one more letter, by the product of the parent's power and the letter's share.
  void attach_letters(size_t count) {
    if (letters_.empty()) return;
    std::priority_queue<std::pair<double, size_t>> queue;
    std::vector<size_t> next(parents_.size());
    for (size_t p = 1; p < parents_.size(); ++p) {
      const size_t order = parents_[p].word.size();
      if (order < std::min(basis_->max_order(), longest_parent))
        queue.emplace(parents_[p].power * letters_.front().share, p);
    }
    const size_t wanted = found_.size() + count;
    for (size_t tries = 0; !queue.empty() && found_.size() < wanted && tries < 4 * count; ++tries) {
      const size_t p = queue.top().second;
      queue.pop();
      const Parent& parent = parents_[p];
      const Ranked& added = letters_[next[p]++];
      if (next[p] < letters_.size()) queue.emplace(parent.power * letters_[next[p]].share, p);
      if (!has_axis(parent.word, added.letter.axis) && is_new(parent.hash + added.hash))
        found_.push_back(basis_->canonical(with_letter(parent.word, added.letter)));
    }
  }

  static bool has_axis(const Word& word, size_t axis) {
    return std::any_of(word.begin(), word.end(), [&](Letter own) { return own.axis == axis; });
  }

  /// All sets of letters, by the sum of their prices. A set leads to the one with the next letter
  /// added, and to the one with that in place of its last, so each is met once.
  void spell_short_words(size_t count, double least_price) {
    if (letters_.empty()) return;
    struct Node {
      size_t stem;
      size_t last;
    };
    std::vector<double> prices;
    prices.reserve(letters_.size());
    for (const Ranked& ranked : letters_) {
      if (ranked.letter.index > 0 || basis_->is_real(ranked.letter)) offer({}, ranked);
      prices.push_back(least_price + std::log(letters_.front().share / ranked.share) / 2);
    }
    std::vector<Parent> stems{{{}, {}, 0}};  // with their prices
    std::vector<Node> nodes;
    std::priority_queue<std::pair<double, size_t>> queue;
    const auto push = [&](size_t stem, size_t last) {
      while (last < letters_.size() && has_axis(stems[stem].word, letters_[last].letter.axis))
        ++last;
      if (last == letters_.size()) return;
      queue.emplace(-stems[stem].power - prices[last], ~nodes.size());
      nodes.push_back({stem, last});
    };
    push(0, 0);
    for (size_t tries = 0; !queue.empty() && tries < count; ++tries) {
      const double price = -queue.top().first;
      const auto [stem, last] = nodes[~queue.top().second];
      queue.pop();
      push(stem, last + 1);
      const Ranked& added = letters_[last];
      offer(stems[stem], added);
      if (stems[stem].word.size() + 1 >= std::min(basis_->max_order(), basis_->dim())) continue;
      stems.push_back(
          {with_letter(stems[stem].word, added.letter), stems[stem].hash + added.hash, price});
      push(stems.size() - 1, last + 1);
    }
  }

  void offer(const Parent& stem, const Ranked& added) {
    if (is_new(stem.hash + added.hash))
      found_.push_back(basis_->canonical(with_letter(stem.word, added.letter)));
  }

  /// A longer word has too many neighbours, and is most likely a stray mode that has none.
  static constexpr size_t longest_parent = 16;
  static constexpr size_t short_search = 1000;

  const Basis* basis_;
  const Profile* profile_;
  std::unordered_set<Turn> seen_;
  std::vector<Ranked> letters_;
  std::vector<size_t> ranked_;
  std::vector<Parent> parents_;
  std::vector<Word> found_;
};

}  // namespace msfft::detail
