// Peeling: a mode read in one round leaves all rounds, which turns their collisions into single
// modes at no cost in samples.
#pragma once

#include <utility>
#include <vector>

#include "msfft/lattice/solve/fit.hpp"
#include "msfft/lattice/solve/reader.hpp"

namespace msfft::detail {

struct Peeled {
  size_t added = 0;
  size_t corrected = 0;   ///< Readings of known modes: their coefficients are off.
  size_t unreadable = 0;  ///< Bins of the newest round that pass the vote but encode no frequency.
  bool changed = false;
  bool recentred = false;  ///< The constant has been read.
};

/// A mode that has been withdrawn this often stays out, so that peeling always ends.
inline constexpr int max_withdrawals = 3;

/// The reading of one bin, which any thread may make.
struct Attempt {
  size_t bin = 0;
  bool single = false;
  std::optional<Candidate> candidate;
  Modes::Entry entry;

  void read(const Round& round, double floor, const Modes& modes, BinReader& reader) {
    single = BinReader::looks_single(round, bin, floor);
    if (single) candidate = reader.read_checked(round, bin);
    if (candidate) entry = modes.prepare(std::move(candidate->frequency));
  }
};

/// What a reading in round `origin` adds to its mode's coefficient, if anything.
inline std::optional<Complex> take_reading(Mode& mode, Complex amount, double variance,
                                           size_t origin, Peeled& peeled) {
  if (!mode.live()) {
    if (mode.withdrawals >= max_withdrawals || (mode.withdrawals > 0 && mode.origin == origin))
      return std::nullopt;
    mode.origin = origin;
    mode.from_series = false;
    mode.read = true;
    mode.variance = variance;
    ++peeled.added;
    return amount;
  }
  if (power_of(mode.coefficient + amount) < 0.1 * power_of(mode.coefficient)) {
    ++mode.withdrawals;  // a ghost turns up again with the opposite sign
    return -mode.coefficient;
  }
  ++peeled.corrected;
  return std::nullopt;
}

/// The constant takes one correction only, since rounds may disagree about it.
inline std::optional<Complex> take_constant(Mode& mode, Complex amount, double variance,
                                            Peeled& peeled) {
  if (std::exchange(peeled.recentred, true)) return std::nullopt;
  mode.variance = variance;
  return amount;
}

/// Reads bins until none changes. Bins must stand above white noise of power `white` a sample, and
/// above `smallest` in amplitude. Each wave reads in parallel and takes effect in a fixed order.
inline Peeled peel(Fit& fit, double white, double smallest) {
  Modes& modes = fit.modes();
  Peeled peeled;
  std::vector<Attempt> attempts;
  std::vector<Change> changes;
  std::vector<size_t> last_wave;  // in which each mode changed
  const auto floor_power = [&](const Round& round) {
    return std::max(3 * white * round.hash().noise_gain(), square(smallest));
  };
  // One round a wave, the newest first: what it yields need not be read again in the others.
  for (size_t wave = 1, idle = 0; idle < fit.rounds().size(); ++wave) {
    const size_t r = fit.rounds().size() - 1 - (wave - 1) % fit.rounds().size();
    Round& round = *fit.rounds()[r];
    attempts.clear();
    const double floor = floor_power(round);
    for (size_t b = 0; round.plan().code && b < round.bins(); ++b) {
      // One row is enough to pass over most empty bins.
      if (round.take_change(b) && power_of(round.bin(b)[0]) > floor / 2)
        attempts.emplace_back().bin = b;
    }
    fit.pool().for_each(attempts.size(), 2 * round.work(), [&](size_t begin, size_t end) {
      BinReader reader;
      for (size_t k = begin; k < end; ++k) attempts[k].read(round, floor, modes, reader);
    });
    changes.clear();
    for (Attempt& attempt : attempts) {
      if (wave == 1 && attempt.single && !attempt.candidate) ++peeled.unreadable;
      if (!attempt.candidate) continue;
      const Complex amount = attempt.candidate->coefficient;
      const size_t i = modes.insert(std::move(attempt.entry));
      round.remember(i, attempt.candidate->signature);
      last_wave.resize(modes.size());
      if (std::exchange(last_wave[i], wave) == wave) continue;  // a window shows a mode twice
      const double variance = white * round.hash().noise_gain() /
                              static_cast<double>(round.rows()) / square(attempt.candidate->gain);
      const auto change = i == Modes::constant
                              ? take_constant(modes[i], amount, variance, peeled)
                              : take_reading(modes[i], amount, variance, r, peeled);
      if (change) changes.push_back({i, *change});
    }
    fit.apply(changes);
    peeled.changed = peeled.changed || !changes.empty();
    idle = changes.empty() ? idle + 1 : 0;
  }
  return peeled;
}

}  // namespace msfft::detail
