"""Explains one prediction of a scikit-learn model, from 500 calls with some features masked.

A masked feature takes its mean. The data are the Wisconsin diagnostic breast cancer set, by
Wolberg, Street and Mangasarian, which scikit-learn ships. There are 2^30 masks.
"""

import numpy as np
import shapiq
from shapiq.game_theory import MoebiusConverter
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import GradientBoostingClassifier

import msfft


def interactions(result: msfft.Result, index: str, order: int) -> shapiq.InteractionValues:
    """Return any interaction index that shapiq knows, from the Moebius coefficients."""
    moebius = result.moebius()
    transform = shapiq.InteractionValues(
        moebius,
        index="Moebius",
        n_players=result.dim,
        min_order=0,
        max_order=max(map(len, moebius)),
        baseline_value=moebius[()],
    )
    return MoebiusConverter(transform)(index, order)


def main() -> tuple[msfft.Result, float]:
    data = load_breast_cancer()
    model = GradientBoostingClassifier(n_estimators=50, random_state=0).fit(data.data, data.target)
    case, usual = data.data[0], data.data.mean(axis=0)

    def log_odds(masks: np.ndarray) -> np.ndarray:
        return model.decision_function(np.where(masks, case, usual))

    result = msfft.explain(log_odds, data.feature_names, max_samples=500, rng=0)

    values, errors = result.shapley(return_stderr=True)
    change = float(np.diff(log_odds(np.array([[0] * 30, [1] * 30])))[0])
    print(f"The log odds differ from the mean case's by {change:.3f}.")
    print(f"The Shapley values add up to {values.sum():.3f}. The largest are:")
    for j in np.argsort(-abs(values))[:6]:
        print(f"{values[j]:8.3f} +- {errors[j]:.3f}  {result.names[j]}")
    print("The strongest pairs, by the Shapley interaction index:")
    pairs = interactions(result, "k-SII", 2).get_n_order(2).dict_values
    for pair in sorted(pairs, key=lambda pair: -abs(pairs[pair]))[:3]:
        print(f"{pairs[pair]:8.3f}  {' with '.join(result.names[j] for j in pair)}")
    return result, change


if __name__ == "__main__":
    main()
