"""A file as people save it gives what a clean one gives."""

import io
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import crjax
from crjax import DataError, Histories
from crjax.reading import limits
from crjax.reading.files import sources

CLEAN = "a,b,c,count\n1,0,0,1205\n0,1,1,2\n1,1,1,1\n"
ROWS = [["a", "b", "c", "count"], [1, 0, 0, 1205], [0, 1, 1, 2], [1, 1, 1, 1]]
TABLE = Histories([[1, 0, 0], [0, 1, 1], [1, 1, 1]], [1205, 2, 1], names="abc")
SEMICOLONS = CLEAN.replace(",", ";")
LABELLED = "site,a,b,c,count\nx,1,0,0,1205\ny,0,1,1,2\ny,1,1,1,1\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


AS_SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-16, big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "declared": "sep=;\r\n" + SEMICOLONS,
    "bars": CLEAN.replace(",", " | "),
    "aligned": "  a   b   c count\n  1   0   0  1205\n  0   1   1     2\n  1   1   1     1\n",
    "quoted": '"a","b","c","count"\n"1","0","0","1,205"\n"0","1","1","2"\n"1","1","1","1"\n',
    "decimal commas": "a;b;c;count\n1,0;0,0;0,0;1.205,00\n0,0;1,0;1,0;2,00\n1,0;1,0;1,0;1,00\n",
    "decimal points": CLEAN.replace(",2\n", ",2.0\n"),
    "thousands, point": SEMICOLONS.replace("1205", "1.205"),
    "thousands, space": CLEAN.replace("1205", "1\u202f205"),
    "thousands, apostrophe": CLEAN.replace("1205", "1'205"),
    "exponent": CLEAN.replace("1205", "1.205e3"),
    "spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", "\u200b \n"),
    "full width": CLEAN.replace("12", "\uff11\uff12"),
    "case": CLEAN.replace("count", "FREQ"),
    "blank rows and columns": "\n,,,,,\n" + CLEAN.replace("\n", ",\n\n").replace("\n1", "\n 1"),
    "title": "Hare survey\n" + CLEAN,
    "padded title": "Hare survey,,,\nWinter 1972,,,\n,,,\n" + CLEAN,
    "title with commas": "Hares, Alberta, winter, by day, all grids\n\n" + CLEAN,
    "title above semicolons": "Hasen, Winter 1972\n" + SEMICOLONS,
    "labelled remarks": "Year:,1972\n# exported, by, the, logger, v2\n" + CLEAN,
    "heading over the header": "Occasion,,,\n" + CLEAN,
    "footnote": CLEAN + "\nSource: field books,,,\n",
    "total": LABELLED + "Total,,,,1208\n",
    "total of each column": LABELLED + "TOTAL:,2,2,2,1208\n",
    "total in an occasion": CLEAN + "Total,,,1208\n",
    "total first": LABELLED.replace("\nx", "\nAll sites,,,,1208\nx"),
    "total with no label": CLEAN + ",,,1208\n",
    "subtotals": LABELLED.replace("\ny,0", "\nSubtotal,,,,1205\ny,0")
    + "Subtotal,,,,3\nSum,,,,1208",
    "joined files": "a,b,c,count\n1,0,0,1205\na,b,c,count\n0,1,1,2\n1,1,1,1\n",
    "pandas index": ",a,b,c,count\n0,1,0,0,1205\n1,0,1,1,2\n2,1,1,1,1\n",
    "R's row names": '"a" "b" "c" "count"\n"1" 1 0 0 1205\n"2" 0 1 1 2\n"3" 1 1 1 1\n',
    "remarks": 'a,b,c,count,notes\n1,0,0,1205\n0,1,1,2,"wet,\ncold"\n1,1,1,1\n',
    "yes and no": "a,b,c,Freq\nYes,no,NO,1205\nNo,YES,yes,2\nyes,yes,yes,1\n",
    "true and false": "a,b,c,count\nTRUE,FALSE,FALSE,1205\nFALSE,True,True,2\ntrue,true,true,1\n",
    "marks": "a,b,c,count\nx,,,1205\n,X,x,2\nx,x,x,1\n",
    "empty histories": CLEAN + "0,0,0,0\n0,0,1,0\n",
    "workbook": workbook(data=ROWS),
    "workbook with a title": workbook(
        empty=[],
        data=[["Hares"], [], *([None, *row] for row in ROWS), [None, "Total", None, None, 1208]],
    ),
}


@pytest.mark.parametrize("saved", AS_SAVED)
def test_a_file_as_people_save_it(saved, read):
    assert read(AS_SAVED[saved]) == TABLE


@pytest.mark.parametrize(
    ("saved", "note"),
    [
        ("title", "Skipped line 1 as a title: 'Hare survey'"),
        ("footnote", "Skipped line 6 as a footnote"),
        ("subtotals", "Skipped line 3, 6, 7 as a total"),
        ("joined files", "line 3, where the header is repeated"),
        ("thousands, point", "1.205 separates thousands"),
        ("marks", "Blank cells mean not seen"),
        ("remarks", "columns ignored: notes"),
        ("workbook with a title", "The sheet is 'data'"),
    ],
)
def test_nothing_is_skipped_without_a_word(saved, note, read):
    assert note in repr(read(AS_SAVED[saved]))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ("hôpital", "décès")),
        ("cp1251", ("больница", "полиция")),
        ("cp932", ("病院の記録", "警察の記録")),
    ],
)
def test_windows_code_pages(page, names, read):
    data = read(f"{','.join(names)}\n1,0\n1,1\n0,1\n".encode(page))
    assert (data.n, data.names) == (3, names)
    assert f"read as {page}" in repr(data)


def test_a_stated_encoding(read):
    assert read("łódź,b\n1,0\n1,1\n".encode("cp1250"), encoding="cp1250").names[0] == "łódź"


def test_streams_and_dataframes():
    assert crjax.read(io.StringIO(CLEAN)) == crjax.read(io.BytesIO(workbook(a=ROWS))) == TABLE
    frame = pd.DataFrame(TABLE.matrix.astype(bool), columns=list("abc"))
    frame["hares"] = pd.array(TABLE.counts, dtype="Int64")
    assert crjax.read(frame, count="HARES") == TABLE
    assert crjax.read(frame.assign(tag="x"), count="hares", columns=["a", "b", "c"]) == TABLE
    numbered = pd.DataFrame([[1, 0, 1], [1, 0, 0], [0, 1, 0]])
    assert crjax.read(numbered, columns=numbered.columns[:2]).counts.tolist() == [1, 2]
    with_total = pd.DataFrame({"pass1": [9, 5, 14], "pass2": [4, 1, 5]}, ["A", "B", "Total"])
    assert crjax.read(with_total).n == 19


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("1,0,1\n0,1,0\n", ("1", "2", "3")),
        ("Y,N,Y\nN,Y,N\n", ("1", "2", "3")),
        ("A7,1,0,1\nB2,0,1,0\n", ("2", "3", "4")),
        ("1,2,3\n1,0,1\n0,1,0\n", ("1", "2", "3")),
        ("0,1,2\n1,0,1\n0,1,0\n", ("0", "1", "2")),
        ("tag,2019,2020,2022\nA7,1,0,1\nB2,0,1,0\n", ("2019", "2020", "2022")),
        ("Survey of 2019\nX,Y,T\n1,0,1\n0,1,0\n", ("X", "Y", "T")),
    ],
)
def test_the_first_unit_is_no_header_and_the_header_no_unit(content, names, read):
    data = read(content)
    assert (data.names, data.matrix.tolist(), data.n) == (names, [[0, 1, 0], [1, 0, 1]], 2)


def test_a_place_named_like_a_total_stays(read):
    assert read("site,pass1,pass2\nA,9,4\nB,5,1\nSum Lake,8,3\nAll Saints,2,1\n").n == 33


@pytest.mark.parametrize(
    ("column", "options", "weights"),
    [
        ("1,5;2,25;1,125", {}, [1.5, 2.25, 1.125]),
        ("1.234,5;987;12", {}, [1234.5, 987, 12]),
        ("1,234;987;12", {"decimal": ","}, [1.234, 987, 12]),
        ("1,234;987;12", {"decimal": "."}, [1234, 987, 12]),
    ],
)
def test_covariates_keep_their_size(column, options, weights, read):
    content = "captures;Weight\n" + "".join(f"1;{cell}\n" for cell in column.split(";"))
    records = read(content, covariates=["weight"], **options)._records
    assert records.complete_columns(["weight"])["weight"].tolist() == weights


def test_a_doubtful_covariate_stops_only_the_model_that_uses_it(read):
    data = read("captures;weight\n1;1,234\n1;987\n2;12\n", covariates=["weight"])
    with pytest.raises(DataError, match=r"line 2, column 'weight' is '1,234'.*--decimal"):
        crjax.fit(data, crjax.models.Poisson("weight"))


def test_cells_of_a_workbook(read):
    book = openpyxl.Workbook()
    for row in (["ch", "weight"], [11, 1.234], [1010, 2]):
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = "0000"
    book.save(saved := io.BytesIO())
    data = read(saved.getvalue(), covariates=["weight"])
    assert data.matrix.tolist() == [[0, 0, 1, 1], [1, 0, 1, 0]]
    assert data._records.complete_columns(["weight"])["weight"].tolist() == [1.234, 2]
    days = [["id", "date"], [1, datetime(2024, 2, 1)], [1, datetime(2024, 1, 2)]]
    assert read(workbook(a=ROWS, b=days), sheet="B").names == ("2024-01-02", "2024-02-01")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("a,b\n", {}, "no rows"),
        ("0,1\n1,0\n1,1\n", {}, "names that pandas gives"),
        ("1,2,3\n20,5,1\n", {"layout": "removals"}, "could number the columns"),
        ("a,b\n1,0\n\n1,0,1\n", {}, "Line 4 has 3 fields"),
        ("a,b,c\n1,0,1\n1,1\n0,1,1\n", {}, "Line 3 has 2 fields"),
        ("a,b\n1,0\n1,\n", {}, "line 3, column 'b' is missing"),
        ("a,a\n1,0\n", {}, "Two columns are named 'a'"),
        ("a,,b\n0,1,0\n1,1,1\n", {}, "Column 2 has no name"),
        ('a,b,notes\n1,0,"wet\n1,1,\n0,1,"dry"\n', {}, "quotation that opens in line 2"),
        (LABELLED + "Total,,,,1300\n", {}, "total in line 5 is not the sum"),
        (CLEAN.replace("1205", "1.205"), {}, r"line 2, column 'count' is '1.205'.*--decimal"),
        ("a;b;count\n1;0;2.000\n1;1;7.000\n", {}, "'2.000'.*--decimal"),
        (CLEAN.replace("1205", "1.205"), {"decimal": "."}, "whole numbers"),
        (CLEAN.encode("utf-16")[:-1], {}, "not utf-16 text"),
        (CLEAN, {"encoding": "klingon"}, "no encoding 'klingon'"),
        (CLEAN, {"sheet": "a"}, "does not apply to a text file"),
        (CLEAN, {"layout": "wide"}, "must be one of 'histories'"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "old .xls workbook"),
        (workbook(a=ROWS)[:-40], {}, "damaged"),
        (workbook(a=ROWS, b=ROWS), {}, "a, b. Choose one with sheet="),
        (workbook(a=ROWS), {"sheet": "c"}, "No sheet is named 'c'. There are: a"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_name_the_cause(content, options, message, read):
    with pytest.raises(DataError, match=message):
        read(content, **options)


def test_limits_are_checked_before_reading(tmp_path, read, monkeypatch):
    with (tmp_path / "sparse.csv").open("wb") as sparse:
        sparse.truncate(10**9 + 1)
    with pytest.raises(DataError, match="limit of 1,000,000,000 bytes"):
        crjax.read(tmp_path / "sparse.csv")
    with pytest.raises(DataError, match="limit of 10,000,000 rows"):
        read("a,b\n" + "1,0\n" * (10**7 + 1))
    with pytest.raises(DataError, match="limit of 100,000 columns"):
        read("1," * 10**5 + "1\n")
    with pytest.raises(DataError, match="limit of 200 occasions"):
        crjax.read(pd.DataFrame(np.eye(201, dtype=int)))
    with pytest.raises(DataError, match="cannot exceed 10,000,000,000"):
        read("captures\n1\n10000000001\n")

    monkeypatch.setattr(limits, "MAX_BYTES", 10**5)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 10**6)
    for stream in (io.BytesIO(packed.getvalue()), io.StringIO("1,0\n" * 10**5)):
        with pytest.raises(DataError, match="limit of 100,000 bytes"):
            crjax.read(stream)


def test_too_many_cells_are_refused_before_parsing_with_advice_that_fits(read, monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK", 1000)
    monkeypatch.setattr(sources, "read_delimited", None)
    monkeypatch.setattr(limits, "MAX_CELLS", 2000)
    with pytest.raises(DataError, match=r"limit of 2,000 cells\. Leave out unused columns"):
        read("a,b,c,d\n" + "1,0,0,1\n" * 600)
    log = pd.DataFrame({"id": range(500), "day": np.arange(500) % 5})
    with pytest.raises(DataError, match=r"500 units on 5 occasions.*2,000 cells.*tally='captures'"):
        crjax.read(log)


def test_a_long_file_is_read_whole(read):
    matrix = np.random.default_rng(1).integers(0, 2, (150_000, 4))
    matrix = matrix[matrix.any(axis=1)]
    frame = pd.DataFrame(matrix, columns=list("abcd")).rename_axis("tag")
    assert read(frame.to_csv()) == Histories(matrix, names="abcd")
