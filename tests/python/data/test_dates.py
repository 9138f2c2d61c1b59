"""The times of a recording, however they are held or written."""

import datetime

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray
from astropy.time import Time

import msfft

pytestmark = pytest.mark.quick

HOURS = np.arange(1200)
TIDE = np.cos(2 * np.pi * HOURS / 12.42 + 1)
DATES = pd.date_range("2010-03-10", periods=len(HOURS), freq="h")
ZONED = DATES.tz_localize("UTC").tz_convert("Europe/Berlin")  # the clocks change among them


def written(form, dates=DATES):
    return lambda: list(dates.strftime(form))


FORMS = {
    "ISO": written("%Y-%m-%dT%H:%M:%S"),
    "fraction": written("%Y-%m-%d %H:%M:%S.%f"),
    "slashes": written("%Y/%m/%d %H:%M"),
    "dots": written(" %Y.%m.%d %H:%M "),
    "unpadded": lambda: [f"{d.year}/{d.month}/{d.day} {d.hour}:00" for d in DATES],
    "twelve hours": written("%Y-%m-%d %I:%M %p"),
    "digits": written("%Y%m%d%H%M"),
    "compact ISO": written("%Y%m%dT%H%M%SZ"),
    "offsets": written("%Y-%m-%d %H:%M%z", ZONED),
    "bytes": lambda: np.array(written("%Y-%m-%d %H")(), "S"),
    "datetimes": lambda: list(ZONED.to_pydatetime()),
    "timestamps": lambda: list(ZONED),
    "zoned Series": lambda: pd.Series(ZONED),
    "categorical": lambda: pd.Categorical(DATES),
    "periods": lambda: DATES.to_period(),
    "xarray with a zone": lambda: xarray.DataArray(TIDE, {"time": ZONED}).time,
    "pyarrow": lambda: pa.array(ZONED),
    "pandas on arrow": lambda: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(ZONED))),
    "polars": lambda: pl.Series(pd.Series(ZONED)),
    "cftime": lambda: cftime.num2date(HOURS, "hours since 2010-03-10", "standard"),
    "astropy": lambda: Time(DATES.to_numpy()),
    "list of astropy": lambda: list(Time(DATES.to_numpy())),
}


@pytest.mark.parametrize("form", FORMS)
def test_dates_in_any_form_are_the_same_instants(form):
    tones = msfft.find_tones(TIDE, t=(t := FORMS[form]()), rng=0)
    assert tones.frequencies * 3600 == pytest.approx([1 / 12.42])
    assert tones(t) == pytest.approx(TIDE, abs=1e-6)
    assert tones(DATES) == pytest.approx(TIDE, abs=1e-6)


@pytest.mark.parametrize(
    "t",
    [
        cftime.num2date(HOURS, "hours since 0850-02-10", "360_day"),
        cftime.num2date(HOURS, "hours since 2012-02-10", "noleap"),
        Time(DATES.to_numpy()) - Time("2010-01-01"),
        [datetime.timedelta(days=200_000, hours=h) for h in HOURS.tolist()],
    ],
    ids=["360 days", "no leap days", "astropy durations", "long durations"],
)
def test_other_clocks_count_their_own_time(t):
    tones = msfft.find_tones(TIDE, t=t, rng=0)
    assert tones.frequencies * 3600 == pytest.approx([1 / 12.42])
    assert tones(t) == pytest.approx(TIDE, abs=1e-4)


@pytest.mark.parametrize(
    ("first", "form"),
    [
        (1700, lambda years: [datetime.date(year, 1, 1) for year in years]),
        (1700, lambda years: np.array(list(map(str, years)), "M8[ns]")),
        (1700, lambda years: list(map(str, years))),
        (1400, lambda years: [datetime.datetime(year, 1, 1) for year in years]),
        (1400, lambda years: [f"{year}-01-01 00:00:00.000000000" for year in years]),
        (2200, lambda years: [f"{year}-01-01" for year in years]),
    ],
)
def test_dates_over_three_centuries_do_not_wrap(first, form):
    years = np.arange(first, first + 309)
    a = np.cos(2 * np.pi * years / 11) + np.random.default_rng(0).normal(0, 0.05, len(years))
    tones = msfft.find_tones(a, t=(t := form(years.tolist())), rng=0)
    assert 1 / tones.frequencies / 86_400 / 365.2425 == pytest.approx([11], rel=1e-3)
    assert np.std(tones(t) - a) < 0.06


DAYS = pd.date_range("2024-01-01", periods=200)
WEEK = np.cos(2 * np.pi * np.arange(200) / 7)


def test_digits_are_days_if_they_spell_dates():
    tones = msfft.find_tones(WEEK, t=list(DAYS.strftime("%Y%m%d")), rng=0)
    assert 1 / tones.frequencies / 86_400 == pytest.approx([7])


@pytest.mark.parametrize(
    ("t", "words"),
    [
        (list(map(str, range(200))), "got '0' in row 0; convert numbers"),
        ([f"{k / 10}" for k in range(20_000, 20_200)], "got '2000.0' in row 0"),
        (list(map(str, range(1_700_000_000, 1_700_000_200))), "got '1700000000' in row 0"),
        (DAYS.strftime("%d/%m/%Y"), "got '01/01/2024' in row 0.*pandas.to_datetime"),
        (DAYS.strftime("%m-%d-%y"), "got '01-01-24' in row 0"),
        ([*DAYS.strftime("%Y-%m-%d")[:-1], "Total"], "got 'Total' in row 199"),
        ([*DAYS[:-1], DAYS[-1].tz_localize("UTC")], "in row 199; give all dates a time zone"),
        (DAYS.strftime("%Y%m%d").astype(int), "dates as numbers, such as 20240101.*%Y%m%d'"),
        (pd.date_range("2000", periods=200, freq="MS").strftime("%Y%m").astype(int), "%Y%m'"),
    ],
)
def test_times_that_may_mean_something_else_are_refused(t, words):
    with pytest.raises((TypeError, ValueError), match=words):
        msfft.find_tones(WEEK, t=t)


def test_large_counters_are_numbers():
    tones = msfft.find_tones(WEEK, t=20_240_101 + np.arange(200), rng=0)
    assert tones.frequencies == pytest.approx([1 / 7])


def test_a_row_without_a_date_is_a_gap():
    t = pd.Series(DAYS.strftime("%Y-%m-%d")).mask(np.arange(200) == 9)
    with pytest.raises(ValueError, match=r"t must be finite.* in row 9"):
        msfft.find_tones(WEEK, t=t)
    tones = msfft.find_tones(WEEK, t=t, nan_policy="omit", rng=0)
    assert 1 / tones.frequencies / 86_400 == pytest.approx([7])


def test_a_rate_may_be_an_array_without_axes():
    for fs in (np.array(14), xarray.DataArray(14.0)):
        assert msfft.find_tones(WEEK, fs=fs, rng=0).frequencies == pytest.approx([2])
