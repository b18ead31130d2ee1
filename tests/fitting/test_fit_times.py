"""Clock times, dates, qualifiers and masks in the data of a fit."""

import datetime
import tomllib
from pathlib import Path

import numpy as np
import pytest

import parfc
from parfc.fitting.data import check_data
from parfc.inputs.measured import read_measured
from parfc.inputs.missing import Missing
from parfc.inputs.times import TimeOptions

RELEASE = datetime.datetime(2024, 5, 13, 9)
RELEASE_TEXT = "2024-05-13 09:00"
MINUTES = [5, 20, 90, 200, 400]
VALUES = [0.5, 2.5, 1.5, 0.25, 0.125]


def read_table(text, release=None, *, unit=None, order=None, columns=None, missing=None, given=None):
    Path("table").write_text(text)
    options = TimeOptions.from_arguments(release, unit, order)
    given = {"x": [30]} if given is None else given
    return read_measured(Path("table"), columns, given, None, Missing(missing), options)


def format_table(header, row_format, release=RELEASE):
    lines = [header]
    for index, (minutes, value) in enumerate(zip(MINUTES, VALUES, strict=True)):
        elapsed = datetime.timedelta(minutes=minutes)
        instant = release + elapsed
        serial = (instant - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1)
        fields = {"n": index + 1, "t": instant, "elapsed": elapsed, "minutes": minutes, "serial": serial}
        lines.append(row_format.format(c=value, **fields))
    return "\n".join(lines)


DATED_TABLES = [
    ("bottle,time,conc", "{n},{t:%H:%M},{c}"),
    ("bottle,Sample time,conc", "{n},{t:%H:%M:%S},{c}"),
    ("bottle,sampled,conc", "{n},{t:%I:%M %p},{c}"),
    ("time conc", "{t:%I:%M %p} {c}"),
    ("T,timestamp,c", "1{n},{t:%Y-%m-%dT%H:%M:%S},{c}"),
    ("Tracer test\ndatetime,conc\n,mg/L", "{t},{c}"),
    ("datetime conc", "{t} {c}"),
    ("date time conc", "{t} {c}"),
    ("Datum;Uhrzeit;c", "{t:%d.%m.%Y;%H:%M};{c}"),
    ("c\ttime\tdate", "{c}\t{t:%H:%M}\t{t:%m/%d/%y}"),
    ("date,time,c", "45425,{t:%H:%M},{c}"),
    ("when,c", '"{t:%b %d, %Y %I:%M:%S %p}",{c}'),
    ("time,conc", "{serial:.10f},{c}"),
    ("", "{t},{c}"),
]


@pytest.mark.parametrize("release", ["09:00", RELEASE_TEXT])
@pytest.mark.parametrize(("header", "row_format"), DATED_TABLES)
def test_clock_times_and_dates_become_elapsed_times(header, row_format, release):
    table = read_table(format_table(header, row_format), release)
    np.testing.assert_allclose(table.t, MINUTES, atol=1e-6)
    assert table.u.tolist() == VALUES and not table.doubts and not table.times.warnings


@pytest.mark.parametrize(("header", "row_format"), DATED_TABLES)
def test_clock_times_and_dates_need_a_release_time(header, row_format):
    with pytest.raises(parfc.InputError, match="--release-time"):
        read_table(format_table(header, row_format))


@pytest.mark.parametrize(
    ("header", "row_format", "release"),
    [
        ("time,conc", "{elapsed},{c}", None),
        ("time,conc", "{elapsed},{c}", RELEASE_TEXT),
        ("time,conc", "0 days {elapsed},{c}", None),
        ("time (mm:ss),conc", "{minutes}:00,{c}", None),
        ("bottle,time_min,conc", "{n},{minutes},{c}", None),
        ("bottle,ElapsedMinutes,conc", "{n},{minutes},{c}", None),
        ("pore volumes,conc_day1", "{minutes},{c}", None),
        ("T,time,conc", "1{n},{minutes},{c}", None),
        ("date,clock,t,c", "{t:%F,%H:%M},{minutes},{c}", None),
    ],
)
def test_elapsed_times_need_no_release_time(header, row_format, release):
    assert read_table(format_table(header, row_format), release).t.tolist() == MINUTES


@pytest.mark.parametrize(("unit", "seconds"), [("s", 1), ("min", 60), ("h", 3600), ("d", 86400)])
def test_time_unit_scales_the_times(unit, seconds):
    table = read_table(format_table("time,c", "{t},{c}"), RELEASE, unit=unit)
    np.testing.assert_allclose(table.t * seconds, np.multiply(MINUTES, 60), rtol=1e-15)


@pytest.mark.parametrize(
    ("times", "release", "expected"),
    [
        (["23:40", "23:55", "00:10", "01:00"], "23:50", [-10, 5, 20, 70]),
        (["00:10:00", "01:00:00"], "23:50", [20, 70]),
        (["11:00", "10:00", "09:30"], "09:00", [120, 60, 30]),
        (["12:10 AM", "12:10 PM"], "12:00 AM", [10, 730]),
        (["1:00:00", "2:00:00"], 0, [60, 120]),
        (["30", "45"], 25, [5, 20]),
        (["2024-03-31T01:30+01:00", "2024-03-31T03:30+02:00"], "2024-03-31T00:00Z", [30, 90]),
        (["1715591100", "1715592000"], "2024-05-13 11:00+02:00", [5, 20]),
        (["05/06/2024 09:05", "06/06/2024 09:00"], "2024-06-05 09:00", [5, 1440]),
        (["2024-05-14", "2024-05-16"], "2024-05-13", [1440, 4320]),
    ],
)
def test_rollover_zones_and_timestamps(times, release, expected):
    text = "time,c\n" + "".join(f"{time},1.5\n" for time in times)
    assert read_table(text, release).t.tolist() == expected


def test_each_station_passes_midnight_independently():
    text = "x,time,c\n1,23:55,1\n1,00:30,2\n2,23:58,3\n2,01:00,4\n"
    assert read_table(text, "23:50", given={}).t.tolist() == [5, 40, 8, 70]


@pytest.mark.parametrize(
    ("times", "release", "message"),
    [
        (["05:00", "30:00", "55:00"], None, "h:mm or mm:ss"),
        (["10:00", "17:00", "09:30", "11:00"], "09:00", "line 4: the clock time goes back"),
        (["0:05:00", "1:00:00"], "14:00", "may be elapsed time"),
        (["02/03/2024 09:00", "02/04/2024 09:00"], "2024-01-20 09:00", "--date-order"),
        (["2024-05-13 10:00", "2024-05-15 10:00"], "09:00", "needs a date"),
        (["2024-05-13 10:00", "2024-05-13 11:00"], "2023-05-13 09:00", "366 days after"),
        (["2024-05-13 10:00", "2024-05-13 11:00"], "2024-05-14 09:00", "no time is after"),
        (["2024-05-13 10:00", "2024-02-30 11:00"], RELEASE_TEXT, "line 3: t is not a valid date"),
        (["2024-05-13 10:00", "2024-05-13 11:00"], "2024-05-13 09:00Z", "time zone"),
        (["09:05", "lost", "09:20", "09:30"], "09:00", "line 3: t is 'lost'"),
        (["09:05", "09:20"], 9, "clock time of the release"),
        (["09:05", "09:20"], "soon", "release_time must be"),
        (["1715591100", "1715592000"], None, "Unix seconds.*--release-time"),
        (["134.378", "134.458"], None, "--release-time"),
        (["5", "10"], "09:00", "plain numbers"),
    ],
)
def test_ambiguous_or_invalid_times_are_rejected(times, release, message):
    with pytest.raises(parfc.InputError, match=message):
        read_table("time,c\n" + "".join(f"{time},1.5\n" for time in times), release)


@pytest.mark.parametrize(("order", "days"), [("dmy", [42, 73]), ("mdy", [14, 15])])
def test_date_order_resolves_an_ambiguous_date(order, days):
    table = read_table("date,c\n02/03/2024,1\n02/04/2024,2\n", "2024-01-20", unit="d", order=order)
    assert table.t.tolist() == days


def test_unparsed_time_column_is_not_replaced_by_another():
    with pytest.raises(parfc.InputError, match="line 2: t is 'noon'"):
        read_table("bottle,time,conc\n1,noon,3\n2,dusk,4\n")


def test_numeric_date_column_is_not_an_elapsed_time():
    text = "date,x,c\n20240513,1,3\n20240513,2,4\n"
    with pytest.raises(parfc.InputError, match="--release-time"):
        read_table(text, given={})
    assert read_table(text, given={"t": [5]}).t.tolist() == [5, 5]


def test_empty_value_column_is_not_replaced_by_another():
    with pytest.raises(parfc.InputError, match="value of u is missing"):
        read_table("bottle,t,conc\n1,5,\n2,10,\n")


def test_requested_clock_column_takes_its_date():
    text = "date,time,Br,Cl\n2024-05-13,10:00,1,2\n2024-05-15,11:00,3,4\n"
    assert read_table(text, RELEASE, unit="h", columns=["time", "Cl"]).t.tolist() == [1, 50]


def test_rows_with_a_missing_time_are_skipped_on_request():
    table = read_table("time,c\n09:05,1\nNA,2\n,3\n09:20,4\n09:30,5\n", "09:00", missing=["NA", ""])
    assert (table.t.tolist(), table.source["skipped"]) == ([5, 20, 30], 2)


def test_npz_with_datetime64_is_read():
    np.savez("a.npz", bottle=np.arange(5), time=np.datetime64(RELEASE) + np.array(MINUTES, "m8[m]"), c=VALUES)
    options = TimeOptions.from_arguments(RELEASE, None, None)
    assert read_measured(Path("a.npz"), None, {"x": [1]}, None, Missing(), options).t.tolist() == MINUTES


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ("t,remark,c\n1,<,0.05\n2,,3\n3,,2\n", "<"),
        ("t,c,flag\n1,0.05,U\n2,3,J\n3,2,\n", "U"),
        ("t,c,note\n1,0.05,BDL\n2,3,cloudy\n3,2,\n", "BDL"),
        ("t,c,censored\n1,0.05,TRUE\n2,3,FALSE\n3,2,FALSE\n", "TRUE"),
        ("1,0.05,ND\n2,3\n3,2\n", "ND"),
    ],
)
def test_qualified_values_are_rejected_or_skipped(text, mark):
    with pytest.raises(parfc.InputError, match=f"column '.*' qualifies.*--missing '?{mark}"):
        read_table(text)
    assert read_table(text, missing=mark).u.tolist() == [3, 2]
    assert read_table(text, missing="none").u.tolist() == [0.05, 3, 2]


@pytest.mark.parametrize("text", ["side,t,c\nU,1,3\nD,2,4\n", "t,c,Cl,Cl_flag\n1,3,1,<\n2,4,5,\n"])
def test_labels_and_flags_of_other_columns_are_not_qualifiers(text):
    assert read_table(text).u.tolist() == [3, 4]


def test_huge_mark_in_the_values_is_rejected():
    with pytest.raises(parfc.InputError, match=r"line 3: 1e\+30 looks like a mark"):
        read_table("t,c\n1,3\n2,1e30\n3,2\n")


def create_time_array(kind):
    durations = np.array(MINUTES, "m8[m]")
    instants = np.datetime64(RELEASE, "ns") + durations
    if kind.startswith("pandas"):
        series = pytest.importorskip("pandas").Series(instants)
        return series.dt.tz_localize("Europe/Berlin") if kind == "pandas with zone" else series
    return {
        "datetime64": instants,
        "timedelta64": durations,
        "datetime": instants.astype("M8[s]").tolist(),
        "time": [instant.time() for instant in instants.astype("M8[s]").tolist()],
        "timedelta": durations.tolist(),
    }[kind]


@pytest.mark.parametrize("kind", ["datetime64", "datetime", "time", "pandas", "pandas with zone"])
def test_python_instants_need_a_release_time(kind):
    times = create_time_array(kind)
    with pytest.raises(parfc.InputError, match="--release-time"):
        parfc.fit({"alpha": 2}, x=30, t=times, u=VALUES, vary="v")
    for release in (RELEASE, np.datetime64(RELEASE, "ns"), RELEASE.time()):
        options = TimeOptions.from_arguments(release, "min", None)
        assert check_data(30, times, VALUES, "equal", "resident", options)[0].t.tolist() == MINUTES


@pytest.mark.parametrize("kind", ["timedelta64", "timedelta"])
def test_python_durations_are_elapsed_times(kind):
    assert check_data(30, create_time_array(kind), VALUES, "equal", "resident")[0].t.tolist() == MINUTES


@pytest.mark.parametrize("name", ["x", "t", "u", "weights"])
def test_masked_rows_are_left_out_and_counted(name):
    arrays = {
        "x": np.full(5, 30.0),
        "t": np.array(MINUTES, float),
        "u": np.array(VALUES),
        "weights": np.ones(5),
    }
    arrays[name][1] = np.nan
    arrays[name] = np.ma.masked_invalid(arrays[name])
    data, warnings = check_data(**arrays, measured="resident")
    assert data.t.tolist() == [5, 90, 200, 400]
    assert warnings == ["1 of the 5 rows are left out, since they are masked"]


def test_dated_fit_recovers_the_parameters_and_forecasts_in_elapsed_time(cli):
    minutes = np.arange(5, 125, 5)
    values = 100 * np.exp(-((30 - 0.6 * minutes) ** 2) / (3.6 * minutes)) / np.sqrt(3.6 * np.pi * minutes)
    instants = np.datetime64(RELEASE, "s") + minutes.astype("m8[m]")
    Path("a.csv").write_text("time,c\n" + "".join(map("{},{}\n".format, instants, values, strict=True)))
    Path("a.toml").write_text('alpha = 2\nat = 30\nrelease-time = 2024-05-13 09:00:00\ntime-unit = "min"\n')
    summary = cli("fit a.csv a.toml --vary v K mass --forecast next.toml --json").json
    fit = parfc.fit({"alpha": 2}, x=30, t=instants, u=values, vary="v K mass", release_time="09:00")
    for fitted in ([estimate["value"] for estimate in summary["fitted"].values()], [*fit.values.values()]):
        assert fitted == pytest.approx([0.6, 0.9, 100], rel=1e-5)
    assert (summary["release_time"], summary["time_unit"]) == ("2024-05-13 09:00:00", "min")
    assert "t in min since the release at 2024-05-13 09:00:00" in repr(fit)
    assert tomllib.loads(Path("next.toml").read_text())["time"] == 120
