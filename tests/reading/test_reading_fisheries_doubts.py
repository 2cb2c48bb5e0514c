"""Fisheries sheets in which one column decides the design, and so the estimate."""

import io

import pytest
from questions import offers

import crjax
from crjax import DataError


def read(content, **options):
    return crjax.read(io.StringIO(content.replace("|", "\n")), **options)


def classes(name, one, other, areas=(100, 100, 200, 200)):
    rows = zip("AABB", areas, (one, other) * 2, ("40,20", "10,4", "20,9", "8,3"), strict=True)
    return f"site,area,{name},pass1,pass2|" + "|".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    "column",
    [
        ("species,type", "trout,wild", "trout,stocked"),
        ("group", "fry", "parr"),
        ("yoy", 1, 0),
        ("wild", "Y", "N"),
        ("life_history", "a", "b"),
        ("maturity", "a", "b"),
        ("fish", "BNT", "RBT"),
        ("category", "brown trout", "eel"),
        ("Art", "Forelle", "Aal"),
    ],
)
def test_classes_of_fish_share_their_site(column):
    data = read(classes(*column))
    assert data._records.fishing.place.tolist() == [0, 0, 1, 1]
    assert not data.cautions()


@pytest.mark.parametrize(
    ("content", "place", "advice"),
    [
        (classes("sorte", "x1", "x2"), [0, 0, 1, 1], "visit"),
        (classes("group", 1, 2), [0, 0, 1, 1], "visit"),
        (classes("sorte", "x1", "x2", (100, 60, 200, 90)), [0, 1, 2, 3], "class"),
        (classes("sorte", "x1", "x2", (100, 100, 200, 90)), [0, 1, 2, 3], "class"),
        (classes("visit", "x1", "x2"), [0, 1, 2, 3], None),
        (classes("when", "before", "after"), [0, 1, 2, 3], None),
        (
            "site,area,sorte,pass,catch|A,9,p,1,9|A,9,p,2,4|A,9,q,1,5|A,9,q,2,1|B,7,p,1,6|B,7,p,2,2",
            [0, 0, 1, 1],
            "visit",
        ),
    ],
)
def test_the_areas_tell_what_an_unknown_column_is(content, place, advice):
    data = read(content)
    assert data._records.fishing.place.tolist() == place
    assert f"rename that column {advice}" in repr(data) if advice else "rename" not in repr(data)


def fish(name, first, second):
    rows = [(1, cell) for cell in first] + [(2, cell) for cell in second]
    lines = (f"A,{run},{80 + at},{cell}" for at, (run, cell) in enumerate(rows))
    return f"site,run,length,{name}|" + "|".join(lines)


@pytest.mark.parametrize(
    ("name", "first", "none", "mark"),
    [
        ("clip", "", "", "UC"),
        ("clip", "UC", "", "UC"),
        ("clip", "AD", "AD", "LV"),
        ("fin_clip", "N", "N", "Y"),
        ("mark", "none", "none", "red"),
        ("mark_status", "U", "U", "M"),
        ("status", "new", "new", "recap"),
        ("capture_type", "new", "new", "recapture"),
        ("seen_as", "N", "N", "R"),
    ],
)
def test_fish_with_marks_from_the_first_run_are_no_removal(name, first, none, mark):
    content = fish(name, [first] * 20, [none] * 8 + [mark] * 2)
    with pytest.raises(DataError, match=f"'{name}'.*a row for each sample"):
        read(content)
    assert "not removals" in read(content, layout="removals").cautions()[0]


@pytest.mark.parametrize(
    ("name", "first", "later"),
    [
        ("clip", ["", "LV"], "LV"),
        ("fin_clip", ["N", "Y"], "Y"),
        ("clip", ["", ""], "AD"),
        ("species", ["trout", "trout"], "eel"),
        ("sex", ["U", "U"], "M"),
        ("status", ["alive", "alive"], "dead"),
    ],
)
def test_other_marks_and_rare_kinds_leave_a_removal(name, first, later):
    data = read(fish(name, first * 10, [first[0]] * 9 + [later]))
    assert (data.catches.tolist(), data.cautions()) == ([[20, 10]], [])


def nets(name="", cells=("",) * 6, order=range(6)):
    rows = [f"2024-05-0{day},{net},30,{again}" for day, again in ((1, 0), (8, 5)) for net in "ABC"]
    lines = (rows[at] + f",{cells[at]}" * bool(name) for at in order)
    return "|".join(["date,net,caught,recaptured" + f",{name}" * bool(name), *lines])


@pytest.mark.parametrize(
    "content",
    [
        nets(),
        nets(order=(0, 3, 1, 4, 2, 5)),
        nets("marked", (0, 0, 0, 90, 90, 90)),
        nets("marked", (30, 30, 30, 25, 25, 25)),
        nets("at_large", (0, "", "", 90, "", "")),
        nets("released", (30,) * 6),
        "sample,caught,recaptured|1,45,|1,45,|2,40,7|2,50,8",
    ],
)
def test_the_nets_of_one_date_are_one_sample(content):
    data = read(content)
    assert data._samples.tolist() == [[90, 0, 0, 0], [90, 15, 90, 0]]
    assert "added up" in repr(data)


@pytest.mark.parametrize(
    "content",
    [nets("marked", (0, 30, 60, 90, 115, 140)), "day,caught,recaptured|1,30,0|1,30,2|2,30,5"],
)
def test_marks_that_contradict_one_sample_a_date(content):
    with pytest.raises(DataError, match=r"one sample\?.*column named sample"):
        read(content)


def test_numbered_samples_of_one_date_stay_apart():
    assert len(read(nets("sample", range(1, 7))).caught) == 6


SERIES = "day,catch,{}|1,120,6|2,74,4|3,45,3|4,27,2"


@pytest.mark.parametrize("name", ["boats", "anglers", "hauls", "sets", "tows", "rods", "distance"])
def test_plain_names_of_effort(name):
    assert read(SERIES.format(name), layout="removals").effort.tolist() == [[6, 4, 3, 2]]


YEARS = "date,caught,recaptured|2019-05-01,50,0|2019-05-02,60,6|2020-05-01,70,{}|2020-05-02,65,14"
PETERSEN = "lake,marked,{},caught,recaptured|a,200,30,150,40"


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (SERIES.format("Boote"), "rename it effort"),
        ("site,pass,catch,crew|A,1,9,3|A,2,4,2|B,1,7,3|B,2,2,3", "rename it effort"),
        (YEARS.format(9), "gap of 365 days, so the population is probably not closed"),
        (YEARS.format(0), "by='period'"),
        ("year,caught,recaptured|2019,50,0|2020,60,6|2021,70,9", "not closed"),
        (PETERSEN.format("mortalities"), "subtract them from 'marked'"),
        (PETERSEN.format("marking_morts"), "'marking_morts' was left out"),
        (PETERSEN.format("harvested"), "'harvested' was left out"),
    ],
)
def test_what_may_bias_the_estimate_is_told(content, warning):
    (caution,) = read(content).cautions()
    assert warning in caution


@pytest.mark.parametrize(
    "content",
    [
        SERIES.format("temp"),
        "pass,catch,marked|1,50,5|2,20,2|3,9,1",
        "site,distance,pass,catch|A,5,1,9|A,5,2,4|B,8,1,7|B,8,2,2",
        YEARS.format(9).replace("2020-05", "2019-06"),
    ],
)
def test_an_ordinary_sheet_draws_no_warning(content):
    assert not read(content).cautions()


def test_each_block_of_dates_may_be_a_population():
    data = read(YEARS.format(0), covariates=["period"])
    assert (data.marked.tolist(), data.cautions()) == ([0, 50, 0, 70], [])
    assert data._records.table.frame.period.tolist() == ["2019", "2020"]


def test_a_column_named_marked_does_not_decide_the_design():
    content = "pass,catch,{}|1,50,0|2,20,2|3,9,1"
    with pytest.raises(DataError) as asked:
        read(content.format("marked"))
    assert [one[0]["layout"] for one in offers(asked.value)] == ["batch-marks", "removals"]
    assert isinstance(read(content.format("recaptures")), crjax.BatchMarks)
    for name in ("marked", "recaptures"):
        data = read(content.format(name), layout="removals")
        assert data.catches.tolist() == [[50, 20, 9]]
        assert "not removals" in data.cautions()[0]


def test_pooled_species_say_how_to_part_them():
    assert "--covariates species" in repr(read(fish("species", ["eel", "dace"], ["eel"])))


@pytest.mark.parametrize(
    "content", ["tag,pass|a,1|b,1|c,1|a,2|d,2", "day,caught,marked|1,72,0|2,44,6|3,29,7"]
)
def test_a_stated_layout_of_removals_has_the_last_word(content):
    assert "not removals" in read(content, layout="removals").cautions()[0]
