"""Tables with dates, treatments, footnotes and aligned columns, and Excel workbooks."""

import datetime
import io
import re
import zipfile

import pytest
from workbook import workbook

from popdyn import Model, PopdynError
from popdyn.model.formats.observations import observations
from popdyn.model.warnings import collecting

MODEL = Model("x' = 0; y' = 0")


def read(tmp_path, contents, chosen=None, only=None, name="data.txt"):
    (path := tmp_path / name).write_bytes(
        contents.encode() if isinstance(contents, str) else contents
    )
    with collecting() as doubts:
        return *observations(path, MODEL, chosen or {}, only), " ".join(doubts)


@pytest.mark.parametrize(
    "text",
    [
        "time (d)  x  y  pH\n0  1  4  7\n1  2  NA  7\n16  3  6  7\n",
        "time (d) x y pH\n0 1 4 7\n1 2 - 7\n16 3 6 7\n",
        "time   x    y    pH\n0      1    4    7.1\n1      2         7.2\n16     3    6    7.0\n",
        "  t   x   y\n  0   1   4\n  1   2\n 16   3   6\n",
        "   t x  y\n1  0 1  4\n2  1 2 NA\n3 16 3  6\n",
        "site name  t   x  y\nold mill   0   1  4\nold mill   1   2\nold mill   16  3  6\n",
        "time,x,temp,y\n0,1,20,4\n1,2,21,\n16,3,19,6\n",
        "time,x,time,y\n0,1,0,4\n1,2,1,\n16,3,16,6\n",
        "date,day,tag,x,y\n2024-01-05,0,7,1,4\n2024-01-06,1,7,2,\n2024-01-21,16,7,3,6\n",
    ],
)
def test_the_right_columns_are_found(tmp_path, text):
    assert read(tmp_path, text) == ([0, 1, 16], {"x": [1, 2, 3], "y": [4, None, 6]}, "")


def test_columns_that_do_not_line_up_are_refused(tmp_path):
    with pytest.raises(PopdynError, match="Line 3 has 3 cells under 4 headings"):
        read(tmp_path, "t x y pH\n0 10 400 7\n100 2 7.25\n2000 3 6 7\n")


def test_marked_times_are_read_and_other_rows_named(tmp_path):
    times, columns, doubts = read(tmp_path, "t,x\n0*,1\n8,2\n12,3\n16*,4†\nend,5\nTotal,15\n")
    assert (times, columns) == ([0, 8, 12, 16], {"x": [1, 2, 3, 4]})
    assert "'0*', '16*' and '4†'" in doubts and "line 6 ('end')" in doubts and "Total" not in doubts


def test_the_advice_for_two_time_columns_works(tmp_path):
    text = "time,x,time,y\n0,1,5,4\n1,2,6,5\n"
    with pytest.raises(PopdynError, match="unclear") as caught:
        read(tmp_path, text)
    advice = dict(re.findall(r"--column (\w+)=(\w+)", str(caught.value)))
    assert read(tmp_path, text, advice)[0] == [0, 1] and read(tmp_path, text, {"t": 3})[0] == [5, 6]


def test_stacked_treatments_are_named_and_one_can_be_chosen(tmp_path):
    rows = [
        (t, k * (t + 1), kind) for k, kind in enumerate(["none", "low", "high"]) for t in range(3)
    ]
    text = "day,x,food\n" + "".join(f"{t},{x},{kind}\n" for t, x, kind in rows)
    assert re.search(
        r"'food' .* 3 series \(none, low and high\).*--where food=none", read(tmp_path, text)[2]
    )
    assert read(tmp_path, text, only={"Food": "HIGH"}) == ([0, 1, 2], {"x": [2, 4, 6]}, "")
    with pytest.raises(PopdynError, match="Did you mean 'high'"):
        read(tmp_path, text, only={"food": "hihg"})
    columns = dict(zip(["t", "x", "food"], zip(*rows, strict=True), strict=True))
    assert observations(columns, MODEL, {}, {"food": "low"}) == ([0, 1, 2], {"x": [1, 2, 3]})


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%d %B %Y",
        '"%b %d, %Y"',
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M",
    ],
)
def test_dates_are_days(tmp_path, form):
    dates = [datetime.date(2024, 2, 3) + datetime.timedelta(days) for days in (0, 20, 30)]
    text = "Date,x\n" + "".join(f"{date:{form}},1\n" for date in dates)
    times, _, doubts = read(tmp_path, text)
    assert times == [0, 20, 30] and "days since 2024-02-03" in doubts
    with collecting():
        assert observations({"date": dates, "x": [1, 1, 1]}, MODEL, {}).times == times


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        ("03/04/2024 04/04/2024 05/04/2024", "Line 2: in '03/04/2024' either number"),
        ("13/04/2024 04/14/2024", "not a date like the others"),
        ("2024-02-28 2024-02-30", "Line 3: '2024-02-30'"),
        ("2024-02-28 5 2024-03-01", "Line 3: '5'"),
    ],
)
def test_dates_in_doubt_are_refused(tmp_path, dates, words):
    with pytest.raises(PopdynError, match=words):
        read(tmp_path, "date,x\n" + "".join(f"{date},1\n" for date in dates.split()))


def test_a_workbook_with_a_cover_sheet_dates_and_gaps(tmp_path):
    first = datetime.date(2024, 3, 4)
    rows = [["Counts"], [], ["date", "x", "note", "y"], [first, 1.5, "a\tb", 4]]
    rows += [[first + datetime.timedelta(7), None, None, 1250]]
    data = workbook({"About": [["Pond survey"]], "Data": rows})
    times, columns, _ = read(tmp_path, data, name="pond.xlsx")
    assert (times, columns) == ([0, 7], {"x": [1.5, None], "y": [4, 1250]})


def test_a_workbook_is_held_to_the_limit_once_unpacked(tmp_path):
    for rows in ([["t", "x"], *[[0, 1]] * 250_000], [["t", "x"], *[[0, "w" * 30_000]] * 400]):
        data = workbook({"Data": rows})
        assert len(data) < 3e6
        with pytest.raises(PopdynError, match=r"Unpacked.*10 MB"):
            read(tmp_path, data, name="large.xlsx")


def test_a_damaged_workbook_is_named(tmp_path):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    for data in (out.getvalue(), workbook({"Data": [["t", "x"]]})[:-40], b"t,x\n0,1\n"):
        with pytest.raises(PopdynError, match="not an Excel workbook"):
            read(tmp_path, data, name="broken.xlsx")


def test_a_treatment_that_is_named_only_on_its_first_row(tmp_path):
    text = "food,t,x\na,0,10\n,1,20\nb,0,10\n,1,30\n"
    assert "2 series (a and b)" in read(tmp_path, text)[2]
    assert read(tmp_path, text, only={"food": "b"}) == ([0, 1], {"x": [10, 30]}, "")


@pytest.mark.parametrize(
    ("cells", "times", "unit"),
    [("0:00 1:30 26:00:36", [0, 1.5, 26.01], "hour"), ("20240130 20240201", [0, 2], "day")],
)
def test_hours_and_dates_without_dashes(tmp_path, cells, times, unit):
    found, _, doubts = read(tmp_path, "time,x\n" + "".join(f"{c},1\n" for c in cells.split()))
    assert found == pytest.approx(times) and f"per {unit}" in doubts
