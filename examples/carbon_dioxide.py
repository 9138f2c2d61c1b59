"""The seasons in 44 years of weekly carbon dioxide readings, under their trend and across gaps.

The record is that of Keeling and Whorf, from Mauna Loa, which statsmodels ships.
"""

from statsmodels.datasets import co2

import msfft


def main() -> msfft.Tones:
    readings = co2.load().data["co2"]
    tones = msfft.find_tones(readings, fs=365.25 / 7, nan_policy="omit")
    print(tones, tones.message, sep="\n")
    print("cycles a year     amplitude in ppm")
    columns = tones.frequencies, tones.frequency_stderr, tones.amplitudes, tones.amplitude_stderr
    for row in zip(*columns, strict=True):
        print("{:.4f} +- {:.4f}  {:.2f} +- {:.2f}".format(*row))
    return tones


if __name__ == "__main__":
    main()
