import datetime

import numpy as np
import openpyxl
import pytest

from heatlab.identify.logs import read_log
from heatlab.model import InputError, LimitError

TIME = np.arange(60) * 1.5
HEATER = np.where(TIME >= 9, 1250.0, 0.0)
WATER = np.round(20.25 + 12 * -np.expm1(-np.maximum(TIME - 12, 0) / 25), 2)
HEADER = "Time (s),Heater (%),Water (°C)\n"
START = datetime.datetime(2024, 3, 1, 23, 59, 30)


def rows(form="{t},{u},{y:.2f}"):
    moments = [START + datetime.timedelta(seconds=t) for t in TIME]
    return "".join(
        form.format(t=t, u=u, y=y, k=k, ms=round(1000 * t), min=t / 60, at=at) + "\n"
        for k, (t, u, y, at) in enumerate(zip(TIME, HEATER, WATER, moments, strict=True))
    )


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_log(tmp_path / "log.csv", **options)

    return load


def assert_clean(log, count=None):
    assert log.series.time == pytest.approx(TIME[:count])
    assert log.series[log.inputs[0]] == pytest.approx(HEATER[:count])
    assert log.series[log.output] == pytest.approx(WATER[:count])


FORMS = {
    "clean": HEADER + rows(),
    "no header": rows(),
    "no last line feed": rows().rstrip(),
    "tabs": (HEADER + rows()).replace(",", "\t"),
    "aligned": "  Time (s)   Heater 1   Water temp\n" + rows("{t:10}{u:11}{y:13.2f}"),
    "single spaces": "time (s) u y\n" + rows("{t} {u} {y}"),
    "spaces and decimal commas": rows("{t} {u} {y}").replace(".", ","),
    "comma and space": "t, u, y\n" + rows("{t}, {u}, {y}"),
    "semicolons": european(HEADER + rows()),
    "quoted decimal commas": HEADER + rows('"{t}","{u}","{y}"').replace(".", ","),
    "thousands": HEADER + rows('{t},"{u:,.1f}",{y}'),
    "european thousands": european(HEADER + rows()).replace("1250,0", "1.250"),
    "trailing delimiter": (HEADER + rows()).replace("\n", ",\n"),
    "titles": "Rig 3,,\nDate,2024-03-01\nSample time,1.5\n# warm\n\n" + HEADER + rows(),
    "sep line": "sep=;\n" + european(HEADER + rows()),
    "header in a comment": "# run 4\n# time y u\n" + rows("{t} {y} {u}"),
    "units row": "Time,Heater,Water\nms,%,degC\n" + rows("{ms},{u},{y}"),
    "bracketed units row": "Time,Heater,Water\n[min],[%],[C]\n" + rows("{min},{u},{y}"),
    "a unit for the time alone": "Time,Heater,Water\nms,,\n" + rows("{ms},{u},{y}"),
    "a short row of units": "Time,Heater,Water\n[min]\n" + rows("{min},{u},{y}"),
    "aligned units with a blank": "     Time   Heater    Water\n       ms              degC\n"
    + rows("{ms:9}{u:9}{y:9}"),
    "a comment as wide as the data": "# logger with 3 channels\n" + rows("{k} {t} {u} {y}"),
    "a comment above an index": "# step test on rig\nt y u\n" + rows("{k} {t} {y} {u}"),
    "a padded setting": "Interval,1.5,,\n" + rows("{k},{t},{u},{y}"),
    "index, dates and a cut": rows("{k},{at:%d.%m.%Y %H:%M:%S.%f},{u},{y}") + "60,02.03.20",
    "units in the cells": HEADER + rows("{t} s,{u}%,{y} °C"),
    "pandas index": "," + HEADER + rows("{k},{t},{u},{y}"),
    "pandas index twice": ",Unnamed: 0," + HEADER + rows("{k},{k},{t},{u},{y}"),
    "pandas numbering": "0,1,2\n" + rows(),
    "pandas numbering and index": ",0,1,2\n" + rows("{k},{t},{u},{y}"),
    "R index": '"t","y","u"\n' + rows('"{k}",{t},{y},{u}'),
    "index and no header": rows("{k},{t},{u},{y}"),
    "empty first column": "," + HEADER + rows(",{t},{u},{y}"),
    "empty rows": HEADER + rows("{t},{u},{y}\n\n,,"),
    "footer": HEADER + rows() + "Mean,1100,27\nEnd of log\n",
    "repeated header": HEADER + rows().replace("\n30.0,", f"\n{HEADER}30.0,"),
    "newest first": HEADER + "".join(rows().splitlines(True)[::-1]),
    "other order": "Water temperature,Time,Heater\n" + rows("{y},{t},{u}"),
    "set-point and note beside": "time,setpoint,temp,heater,note\n" + rows("{t},{u},{y},{u},ok"),
    "milliseconds": "time_ms,u,y\n" + rows("{ms},{u},{y}"),
    "millis": "millis,u,y\n" + rows("{ms},{u},{y}"),
    "minutes": "t/min,u,y\n" + rows("{min},{u},{y}"),
    "clock across midnight": rows("{at:%H:%M:%S.%f},{u},{y}"),
    "twelve-hour clock": rows("{at:%I:%M:%S.%f %p} {u} {y}"),
    "minutes and seconds": rows("{at:%M:%S.%f},{u},{y}"),
    "ISO dates": "when,u,y\n" + rows("{at:%Y-%m-%dT%H:%M:%S.%f}+01:00,{u},{y}"),
    "spaced dates": rows("{at:%Y-%m-%d %H:%M:%S.%f}  {u}  {y}"),
    "dotted dates": rows("{at:%d.%m.%Y %H:%M:%S,%f};{u};{y}"),
    "month names": rows("{at:%d-%b-%Y %H:%M:%S.%f},{u},{y}"),
    "date beside time": "Date,Time,u,y\n" + rows("{at:%Y/%m/%d},{at:%H:%M:%S.%f},{u},{y}"),
    "repeated stamp": HEADER + rows().replace("\n9.0,", "\n9.0,0.0,20.25\n9.0,"),
    "cut in a number": HEADER + rows() + "90.0,1250.0,3",
    "cut between numbers": HEADER + rows() + "90.0,12",
    "cut after a comma": HEADER + rows() + "90.0,1250.0,",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_record(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
def test_every_encoding_gives_the_clean_record_and_its_units(read, encoding):
    log = read((HEADER + rows()).replace("\n", "\r\n"), encoding)
    assert_clean(log)
    assert log.series.units == {"Heater": "%", "Water": "degC"}


def test_a_workbook_with_a_title_dates_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    sheet = book.create_sheet("Data")
    for row in ([None, "Step test"], [], [None, "When", "Heater", "Water"]):
        sheet.append(row)
    for t, u, y in zip(TIME, HEATER, WATER, strict=True):
        sheet.append([None, START + datetime.timedelta(seconds=t), u, y])
    book.save(tmp_path / "log.xlsx")
    assert_clean(read_log(tmp_path / "log.xlsx"))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="choose with --sheet"):
        read_log(tmp_path / "log.xlsx")
    assert_clean(read_log(tmp_path / "log.xlsx", sheet="Data"))


def test_it_says_which_columns_it_took_and_what_it_left_out(read):
    took, cut = read(FORMS["cut in a number"]).notes
    assert "column 1 (Time), in s; input column 2 (Heater); output column 3 (Water)" in took
    assert "Line 62" in cut


def test_a_step_at_the_first_stamp_keeps_the_level_before_it(read):
    log = read("0,0,20.1\n0,50,20.1\n2,50,20.3\n4,50,20.8\n6,50,21.4\n")
    assert (log.series.time[:3].tolist(), log.series["u"][:3].tolist()) == ([-2, 0, 2], [0, 50, 50])


def test_a_missing_value_is_a_gap_even_on_the_first_row(read):
    log = read(with_line(with_line(rows(), 1, "0.0,0.0,#N/A"), 30, "43.5,1250.0,"))
    assert np.flatnonzero(np.isnan(log.series["y"])).tolist() == [0, 29]


WIDE = "time,Q1,Q2,T1,T2\n" + rows("{t},{u},{k},{y},{y}")
AMBIGUOUS = [
    (WIDE, "--input and --output", {"inputs": ["q1"], "output": 4}),
    (rows("{t},{y},{u}"), "--input and --output", {"inputs": [3]}),
    (rows("{at:%d/%m/%Y %H:%M:%S.%f},{u},{y}"), "--date-order dmy or", {"date_order": "dmy"}),
    ("time (ticks),u,y\n" + rows("{ms},{u},{y}"), "--time-unit", {"time_unit": "ms"}),
    (
        "time (1/10 s),u,y\n" + rows("{k}5,{u},{y}"),
        "--sample-time",
        {"sample_time": 1.5, "time": 1},
    ),
    ("line,zaman,u,y\n" + rows("{k},{t},{u},{y}"), "--time", {"time": 2}),
    (rows("1700000{ms:06},{u},{y}"), "--time-unit", {"time_unit": "ms"}),
    (rows("{u},{y}"), "--sample-time", {"sample_time": 1.5}),
    ("time a,time b,u,y\n" + rows("{ms},{t},{u},{y}"), "--time", {"time": "time b"}),
]


@pytest.mark.parametrize(("text", "option", "settled"), AMBIGUOUS, ids=range(len(AMBIGUOUS)))
def test_an_ambiguous_log_names_the_option_that_settles_it(read, text, option, settled):
    with pytest.raises(InputError, match=option):
        read(text)
    assert_clean(read(text, **settled))


def test_a_lone_separator_before_three_digits_is_not_guessed(read):
    text = "".join(f"{k};{k > 2:d};21,{k}50\n" for k in range(9))
    with pytest.raises(InputError, match="line 1, column 3: '21,050' may be 21.05 or 21050"):
        read(text)
    assert read(text, decimal="comma").series["y"][0] == 21.05


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_line(HEADER + rows(), 20, "27.0,1250.0,ERR"), r"line 20, column 3 \(Water\): 'ERR'"),
        (with_line(HEADER + rows(), 2, "about 0,0.0,20.25"), "line 2, column 1"),
        (with_line(rows(), 1, "0.0,inf,20.25"), "line 1, column 2: 'inf' is not a number"),
        (with_line(rows(), 9, "#DIV/0!,1250.0,20.25"), "line 9, column 1: '#DIV/0!'"),
        (with_line(rows(), 20, "28.5,25.6"), "line 20: expected 3 values"),
        (with_line(rows(), 20, "28.5,1250.0,25,6"), "line 20: expected 3 values"),
        (HEADER + rows() + rows(), "line 62.*time runs backwards"),
        (HEADER + rows().replace(".", ","), "both the delimiter and the decimal mark"),
        (rows("00:{k:02},{u},{y}"), "mm:ss or hh:mm"),
        (rows("{at:%H:%M}:00,{u},{y}"), "coarser than the sampling"),
        (HEADER, "found none"),
        ("", "found none"),
        ("\x00\x01\x02binary", "binary"),
    ],
    ids=range(13),
)
def test_a_flaw_is_named_with_its_line(read, text, words):
    with pytest.raises(InputError, match=f"log.csv: .*{words}"):
        read(text)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(LimitError, match="limit of 100 MB"):
        read_log(tmp_path / "huge.csv")
