"""Seasons and labels keep to the calendar. The calendars here are pandas', which shares no code with dmmpy's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.errors import InputError
from files import labelled, read, read_and_hear

DAYS = pd.date_range("2011-01-01", "2024-12-31")
HOURS = pd.date_range("2024-01-01", "2024-04-30 23:30", freq="30min")
OPEN = HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17)]

# All the periods of each calendar, and how many of them make its shortest cycle.
CALENDARS = {
    "last weekday": (pd.date_range("2000", "2030", freq="BME"), 12),
    "first weekday": (pd.date_range("2000", "2030", freq="BMS"), 12),
    "last weekday of the quarter": (pd.date_range("1960", "2040", freq="BQE"), 4),
    "third Friday": (pd.date_range("2000", "2030", freq="WOM-3FRI"), 12),
    "last Thursday": (pd.date_range("2000", "2030", freq=pd.offsets.LastWeekOfMonth(weekday=3)), 12),
    "the 28th": (pd.date_range("2000", "2030", freq="MS") + pd.Timedelta(days=27), 12),
    "four weeks": (pd.date_range("2000", "2030", freq="28D"), 13.04),
    "16 days": (DAYS[DAYS.day_of_year % 16 == 1], 23),
    "8 days": (DAYS[DAYS.day_of_year % 8 == 1], 46),
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])], 3),
    "ends of dekads": (DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end], 3),
    "pentads": (DAYS[DAYS.day.isin([1, 6, 11, 16, 21, 26])], 6),
    "half months": (pd.date_range("2010", "2030", freq="SME"), 2),
    "Mondays and Thursdays": (DAYS[DAYS.day_of_week.isin([0, 3])], 2),
    "three weekdays": (DAYS[DAYS.day_of_week.isin([0, 2, 4])], 3),
    "summer months": ((months := pd.date_range("1950", "2030", freq="MS"))[months.month.isin([5, 6, 7, 8, 9])], 5),
    "opening hours": (OPEN, 16),
    "opening hours on weekdays": (OPEN[OPEN.day_of_week < 5], 16),
    "with a lunch break": (OPEN[(OPEN.day_of_week < 6) & (OPEN.hour != 12)], 14),
    "night shifts": (HOURS[((HOURS.hour >= 22) | (HOURS.hour < 6)) & (HOURS.minute == 0)], 8),
}


def spelled(moments):
    return list(moments.strftime("%Y-%m-%d %H:%M" if moments.hour.any() else "%Y-%m-%d"))


@given(st.sampled_from(list(CALENDARS)), st.integers(0, 60), st.integers(170, 200), st.sampled_from([1, -1]))
def test_the_labels_ahead_are_the_calendars_own(tmp_path, name, first, count, direction):
    moments, cycle = CALENDARS[name]
    labels = spelled(moments[first : first + count + 40])
    series, _ = read_and_hear(tmp_path, labelled(labels[:count][::direction]), y=["y"], nf=40)
    assert (series.labels, series.seasons[0]) == (labels, cycle)


@given(st.sampled_from(list(CALENDARS)), st.sets(st.integers(1, 198), max_size=8))
def test_a_period_without_a_row_keeps_its_place(tmp_path, name, absent):
    moments, cycle = CALENDARS[name]
    labels, kept = spelled(moments[:200]), [t for t in range(200) if t not in absent]
    text = "when,y\n" + "".join(f"{labels[t]},{t}\n" for t in kept)
    series = read(tmp_path, text, y=["y"], skipped="missing", seasons=[cycle])
    assert (series.labels, np.flatnonzero(np.isfinite(series.y)).tolist()) == (labels, kept)


WEEKDAYS = pd.bdate_range("2023-04-24", periods=30)
WITHOUT_HOLIDAYS = spelled(WEEKDAYS.delete([5, 18, 25]))


@pytest.mark.parametrize(
    ("keys", "periods"),
    [({}, 27), ({"seasons": []}, 27), ({"seasons": [3]}, 27), ({"seasons": 5}, 30), ({"skipped": "missing"}, 30)],
)
def test_holidays_take_a_place_where_a_season_or_the_user_asks(tmp_path, keys, periods):
    assert len(read(tmp_path, labelled(WITHOUT_HOLIDAYS), y=["y"], **keys).y) == periods


@pytest.mark.parametrize(
    ("labels", "keys", "phrase"),
    [
        (WITHOUT_HOLIDAYS, {"seasons": [5], "skipped": "ignore"}, "line 7: 2023-05-02 follows 2023-04-28"),
        (WITHOUT_HOLIDAYS, {"seasons": [7]}, "repeats after 5 or 260.89"),
        (spelled(OPEN[:160]), {"seasons": [24]}, "repeats after 16"),
        (spelled(OPEN[:160]), {}, "a timetable of 16 periods"),
        (spelled(DAYS[::7]), {"seasons": [52]}, "repeats after 52.18"),
    ],
)
def test_a_season_that_slips_or_a_closure_that_is_left_out_is_warned_of(tmp_path, labels, keys, phrase):
    assert phrase in read_and_hear(tmp_path, labelled(labels), y=["y"], **keys)[1]


@pytest.mark.parametrize("seasons", [None, [48]])
def test_a_model_that_may_count_on_whole_days_keeps_its_nights(tmp_path, seasons):
    assert len(read(tmp_path, labelled(spelled(OPEN[:160])), y=["y"], skipped="missing", seasons=seasons).y) == 448


def test_a_regressor_carries_over_a_holiday_and_no_future_row_is_lost(tmp_path):
    rows = (f"{label},{row if row < 23 else ''},{10 * row}\n" for row, label in enumerate(WITHOUT_HOLIDAYS[:26]))
    series = read(tmp_path, "when,y,x\n" + "".join(rows), y=["y"], z=["x"], nf=3, seasons=[5])
    assert series.z[4:7, 0].tolist() == [40, 40, 50]
    assert (series.labels[len(series.y) :], series.z[-3:, 0].tolist()) == (spelled(WEEKDAYS[25:29]), [230, 240, 250])


@pytest.mark.long
@given(
    st.sampled_from(["America/Denver", "Europe/Madrid", "Australia/Melbourne"]),
    st.sampled_from(["03-08", "03-25", "09-30", "10-24", "10-31"]),
    st.sampled_from([24, 48]),
    st.sampled_from(["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"]),
)
def test_a_daily_season_keeps_to_the_local_clock(tmp_path, zone, day, period, form):
    moments = pd.date_range(f"2021-{day}", periods=12 * period, freq=f"{1440 // period}min", tz=zone)
    text = "when,y\n" + "".join(f"{t:{form}},{(60 * t.hour + t.minute) * period // 1440}\n" for t in moments)
    series, heard = read_and_hear(tmp_path, text, y=["y"], seasons=[period])
    seen = np.flatnonzero(np.isfinite(series.y))
    assert series.y[seen, 0].tolist() == (seen % period).tolist()
    assert ("is left out" in heard) == (len(seen) < len(moments)) == (moments[-1].utcoffset() < moments[0].utcoffset())
    assert len(read(tmp_path, text, y=["y"], seasons=[]).y) == len(moments)


def test_two_dates_in_one_month_are_not_out_of_order(tmp_path):
    text = labelled(["1992-01-28", "1992-02-25", "1992-03-03", "1992-03-31", "1992-04-29", "1992-05-31", "1992-06-30"])
    assert read(tmp_path, text, y=["y"], skipped="ignore").y[:, 0].tolist() == list(range(7))
    with pytest.raises(InputError, match="sooner than the usual step"):
        read(tmp_path, text, y=["y"])
    with pytest.raises(InputError, match="Sort the rows"):
        read(tmp_path, text.replace("03-31", "03-01"), y=["y"], skipped="ignore")


def test_a_week_that_a_holiday_moved_does_not_move_the_forecasts(tmp_path):
    text = labelled(["2024-03-08", "2024-03-15", "2024-03-22", "2024-03-28"])
    assert read(tmp_path, text, y=["y"], nf=1).labels[-1] == "2024-04-05"


@pytest.mark.parametrize(
    ("labels", "end", "last"),
    [
        ([f"{2005 + t / 4:g}" for t in range(12)], 2006, "2006.75"),
        ([f"{2005 + t / 12:.3f}" for t in range(36)], 2006, "2006.917"),
        ([f"{2005 + t / 4}" for t in range(12)], "2006.0", "2006.0"),
        ([f"{t / 4:g}" for t in range(12)], 1, "1"),
        ([label.removesuffix(" 00:00") for label in spelled(HOURS[:200])], "2024-01-02", "2024-01-02 23:30"),
    ],
)
def test_a_year_or_a_day_at_the_end_of_the_sample_counts_whole(tmp_path, labels, end, last):
    assert read(tmp_path, labelled(labels), y=["y"], time="when", sample={"to": end}).labels[-1] == last


def test_quarters_that_turn_into_months_lie_on_a_calendar_of_months(tmp_path):
    months = pd.date_range("2000", periods=120, freq="MS")
    series = read(tmp_path, labelled(spelled(months[:108:3].union(months[108:]))), y=["y"], skipped="missing")
    assert series.labels == spelled(months)
