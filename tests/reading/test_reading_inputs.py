"""Files whose unused columns say what they are. The figures were worked out apart from crjax."""

import io
import zipfile

import openpyxl
import pytest
from places import DATA
from questions import offers
from test_reading_layouts import tally

import crjax
from crjax import DataError
from crjax.data.grouping import split
from crjax.report.naming import seems_in_time_order

REMOVALS = {"layout": "removals"}
POOLED = {"layout": "species-rows", "tally": "captures"}


def read(name, **options):
    return crjax.read(DATA / "inputs" / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "n", "said"),
    [
        ("fish_rows.csv", {}, 28, "3 passes over 1 sample"),
        ("fish_rows.csv", REMOVALS, 28, "Each row is one unit"),
        ("strung_passes.csv", REMOVALS, 135, "2 samples, told apart by site"),
        ("wrong_cause.csv", REMOVALS, 340, "4 passes"),
        ("numbered_header.csv", REMOVALS, 81, "3 passes over 2 samples"),
        ("units_row.csv", {}, 165, "line 2 as a row of units"),
        ("petersen.csv", {}, 241, "21 recaptures in 2 samples"),
        ("batch_as_removal.csv", {}, 132, "13 recaptures in 3 samples"),
        ("uneven_passes.csv", {}, 146, "not made, as in line 3, column 'pass3'"),
        ("uneven_passes.csv", {"covariates": ["site"]}, 146, "2 to 3 passes over 3 samples"),
        ("wrong_cause.csv", {}, 340, "4 passes over 1 sample"),
        ("species_as_id.csv", {}, 23, "told apart by 'pit'"),
        ("placeholder_id.csv", {"skip_no_id": True}, 20, "Skipped 8 records with no id ('0')"),
        ("blank_id.csv", {"skip_no_id": True}, 5, "Skipped 4 records with no id (blank)"),
        ("deaths.csv", {}, 31, "Lost on capture, by column 'died': 11 units"),
        ("strung_log.csv", {}, 51, "(26 in 2021, 25 in 2024), so the population is not closed"),
        ("comment_header.txt", {}, 21, "on 4 occasions"),
        ("comment_header.txt", {"layout": "long", "columns": ["ID", "Occasion"]}, 21, "on 4 occ"),
        ("no_header.csv", {"layout": "long"}, 5, "on 3 occasions"),
        ("header_lost.csv", {}, 4, "columns ignored: sex, weight"),
        ("decimal_covariate.csv", {}, 7, "columns ignored: tag, weight"),
        ("exponent.csv", {}, 9, "on 3 occasions"),
        ("list_named_treatment.csv", {}, 418, "only on treatment, which is therefore a list"),
        ("mark_groups.inp", {}, 8, "2 groups and 0 covariates"),
        ("mark_decimals.inp", {}, 5, "1 group and 1 covariate"),
        ("mark_semicolon.inp", {}, 49, "lacks its semicolon"),
        ("ordinary_refused.csv", {}, 6, "a count for each unit"),
        ("species_by_site.csv", {"covariates": ["site"]}, 5, "whatever its site"),
        ("label_as_counts.csv", POOLED, 10, "columns ignored: SpCode"),
        ("r_row_names.csv", {"layout": "frequencies"}, 49, "pairs of captures and units"),
    ],
)
def test_read_and_said(name, options, n, said):
    data = read(name, **options)
    assert data.n == n
    assert said in repr(data)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("row_total.csv", [({"count": False}, 26), ({"count": "n"}, 47)]),
        ("placeholder_id.csv", [({"skip_no_id": True}, 20), ({"skip_no_id": False}, 21)]),
        ("blank_id.csv", [({"skip_no_id": True}, 5)]),
        ("wide_table.csv", [({"layout": "histories"}, 20), ({"layout": "species-columns"}, 35)]),
        ("many_samples.csv", [({"tally": "captures"}, 8), ({"tally": "occasions"}, 8)]),
    ],
)
def test_each_reading_is_shown(name, expected):
    with pytest.raises(DataError) as asked:
        read(name)
    assert [(options, n) for options, _, n in offers(asked.value)] == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("uncomputed_formulas.xlsx", "cells D5, D6. Open the workbook.*save it"),
    ],
)
def test_named_with_no_advice_that_changes_the_answer(name, message):
    with pytest.raises(DataError, match=message) as stopped:
        read(name)
    assert not offers(stopped.value)
    assert " 0" not in str(stopped.value)


@pytest.mark.parametrize(
    ("name", "options", "model", "by", "sizes"),
    [
        ("strung_passes.csv", {}, "removal", "site", {"lower": 58.8, "upper": 86.4}),
        ("strung_log.csv", {}, "M0", "period", {"2021": 28.7, "2024": 31.2}),
        ("many_samples.csv", POOLED, "chao", "sample", {"dune": 8.25, "scrub": 11, "forest": 8.25}),
    ],
)
def test_an_estimate_for_each(name, options, model, by, sizes):
    rows = crjax.fit(read(name, **options), model, by=by)
    assert dict(zip(map(str, rows[by]), rows.N, strict=True)) == pytest.approx(sizes, abs=0.05)
    assert not any("not closed" in warning for warnings in rows.warnings for warning in warnings)


def test_a_species_is_one_unit_when_pooled_and_each_site_has_its_own():
    data = read("species_by_site.csv", covariates=["site"])
    assert tally(data) == {"1": 2, "2": 1, "3": 1, "13": 1}
    assert [tally(part) for _, part in split(data, ["site"])] == [
        {"1": 1, "2": 1, "4": 1},
        {"1": 2, "3": 1},
        {"1": 2, "6": 1},
    ]
    with pytest.raises(DataError, match=r"several values of 'site'.*by='site'"):
        crjax.fit(data, crjax.models.Poisson("site"))
    assert read("species_by_site.csv", covariates=["site", "species"]).n == 9


def test_codes_add_nothing_to_the_counts():
    frequencies = read("label_as_counts.csv", **POOLED)
    once, twice = frequencies.units([1, 2])
    assert frequencies.n + once**2 / (2 * twice) == 16.25


def test_plots_are_in_no_order_but_dates_are():
    assert not seems_in_time_order(read("wide_table.csv", layout="species-columns"))
    visits = io.StringIO("species,2024-05-01,2024-05-08\nfox,1,0\nowl,1,1\n")
    assert seems_in_time_order(crjax.read(visits, layout="species-rows"))


def with_formula(header, stored, *, to_be_calculated=True):
    """A workbook whose cell C3 is a formula, with the value that some program stored for it."""
    book = openpyxl.Workbook()
    for row in (["a", "b", header], [1, 0, 1], [0, 1, "=A3+B3"], [1, 1, 1]):
        book.active.append(row)
    book.calculation.fullCalcOnLoad = to_be_calculated
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            new.writestr(name, content.replace(b"<v/>", stored))
    return io.BytesIO(changed.getvalue())


def test_formulas_need_a_value_unless_they_are_totals():
    for stored in (b"<v/>", b"<v>0</v>"):
        with pytest.raises(DataError, match="formula in cell C3"):
            crjax.read(with_formula("c", stored))
    assert tally(crjax.read(with_formula("c", b"<v>1</v>"))) == {"011": 1, "101": 1, "111": 1}
    computed = with_formula("c", b"<v>0</v>", to_be_calculated=False)
    assert tally(crjax.read(computed, columns=list("abc"))) == {"010": 1, "101": 1, "111": 1}
    assert tally(crjax.read(with_formula("Total", b"<v/>"))) == {"01": 1, "10": 1, "11": 1}
