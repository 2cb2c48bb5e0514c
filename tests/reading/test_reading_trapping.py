"""Studies as they are really run: weather, nights rained off, deaths, and animals weighed twice."""

import io
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from questions import offers

import crjax
from crjax import DataError
from crjax.cli.option_groups import Source
from crjax.reading.request import flags

WIDE = "id,y1,y2,y3|a,1,0,1|b,0,1,1|c,1,1,0|d,0,0,1"
LOG = "tag,night|a,1|b,1|a,2|c,2|b,4|c,4"
GRIDS = "tag,night,grid|a,1,N|a,2,N|b,3,N|b,1,N|c,1,S|c,3,S|d,3,S"


def read(text, **options):
    if isinstance(nights := options.get("occasion_covariates"), str):
        options["occasion_covariates"] = io.StringIO(nights.replace("|", "\n"))
    return crjax.read(io.StringIO(text.replace("|", "\n")), **options)


def design(data):
    """Units by history, with a dot where not surveyed and a ! if lost."""
    if (records := data._records) is None:
        return dict(zip(data.cell_labels(data.cells), data.cell_counts.tolist(), strict=True))
    cells = np.where(records.schedule.surveyed, records.outcomes.astype(str), ".")
    dead = [False] * len(cells) if records.lost is None else records.lost
    found = Counter()
    for row, is_lost, units in zip(cells, dead, records.units.tolist(), strict=True):
        found["".join(row) + "!" * bool(is_lost)] += units
    return dict(found)


def each(histories):
    return dict(Counter(histories.split()))


def by_occasion(data, name, record=0):
    (sheet,) = [one for one in data._records.visits.sheets if name in one.table.names]
    rows, numbers = sheet.rows[min(record, len(sheet.rows) - 1)], sheet.table.numbers(name)
    return [None if row < 0 else numbers[row] for row in rows]


def by_unit(data, name):
    return data._records.complete_columns([name])[name].tolist()


def log_of(catches, label="grid", when=str):
    """`catches` gives each group's captures on nights 1, 2, ..."""
    rows = [
        f"{group}{(night * 2 + unit) % (max(sizes) + 3)},{when(night + 1)},{group}"
        for group, sizes in catches.items()
        for night, size in enumerate(sizes)
        for unit in range(size)
    ]
    return "|".join([f"tag,{'night' if when is str else 'date'},{label}", *rows])


def trapped(sought=True, deaths=0.0, units=300, occasions=6):
    """(who was caught when, who died) for the units seen, and their places among all."""
    rng = np.random.default_rng(1)
    caught = (rng.random((units, occasions)) < 0.3) & sought
    dies = rng.random(caught.shape) < deaths
    caught &= np.cumsum(dies & caught, axis=1) - (dies & caught) == 0
    seen = np.flatnonzero(caught.any(axis=1))
    return caught[seen], (dies & caught)[seen], seen


def as_wide(caught, **columns):
    names = [f"y{at + 1}" for at in range(caught.shape[1])]
    return pd.DataFrame(caught.astype(int), columns=names).assign(**columns).to_csv(index=False)


def as_strings(caught, **columns):
    histories = ["".join(map(str, row)) for row in caught.astype(int)]
    return pd.DataFrame({"history": histories, **columns}).to_csv(index=False)


def as_log(caught, **columns):
    """Each column has a value for each unit, or for each unit and night."""
    unit, night = np.nonzero(caught)
    cells = {name: one[unit, night] if one.ndim > 1 else one[unit] for name, one in columns.items()}
    return pd.DataFrame({"tag": unit + 100, "night": night + 1} | cells).to_csv(index=False)


def losses(data):
    return sum(units for history, units in design(data).items() if "!" in history)


def unsurveyed(data, label):
    records = data._records
    surveyed = np.broadcast_to(records.schedule.surveyed, records.outcomes.shape)
    return {
        (group, data.names[at])
        for group, row in zip(records.table.frame[label], surveyed, strict=True)
        for at in np.flatnonzero(~row)
    }


# The table of occasions.


@pytest.mark.parametrize(
    "nights",
    [
        {"rain": [5, 0, 2]},
        pd.DataFrame({"rain": [5, 0, 2]}),
        pd.DataFrame({"night": [3, 1, 2], "rain": [2, 5, 0]}).set_index("night"),
        "rain|5|0|2",
        "occasion,rain|2,0|3,2|1,5",
        "Night;Rain;notes|y3;2,0;|Y1;5,0;wet|y2;0,0;",
        "column,rain|y3,2|y1,5|y2,0",
        "date,rain|2024-06-03,2|2024-05-30,5|2024-06-01,0",
    ],
)
def test_rows_find_their_occasions(nights):
    data = read(WIDE, occasion_covariates=nights, covariates=["rain"])
    assert by_occasion(data, "rain") == [5, 0, 2]
    assert data._records.visits.covariates == ["rain"]


def test_a_covariate_that_counts_up_is_no_key():
    data = read(WIDE, occasion_covariates={"trend": [3, 2, 1], "day": [1, 4, 9]})
    assert (by_occasion(data, "trend"), by_occasion(data, "day")) == ([3, 2, 1], [1, 4, 9])


@pytest.mark.parametrize("in_log", ["2024-06-0{}", "0{}/06/2024", "06/0{}/2024", "{} June 2024"])
@pytest.mark.parametrize("in_table", ["2024-06-0{}", "{}.6.2024", "6/{}/2024", "2024060{}"])
def test_dates_meet_in_any_spelling(in_log, in_table):
    rows = [f"{tag},{in_log.format(day)}" for tag, day in ("a1", "b1", "a2", "b4")]
    nights = {"date": [in_table.format(day) for day in (4, 3, 2, 1)], "rain": [40, 30, 20, 10]}
    data = read("|".join(["tag,date", *rows]), occasion_covariates=nights)
    assert (design(data), by_occasion(data, "rain")) == (each("1100 1001"), [10, 20, 30, 40])


@pytest.mark.parametrize(
    ("nights", "histories"),
    [
        ("night,temp|1,5|2,6|3,7|4,8", "1100 1001 0101"),
        ("night|1|2|3|4", "1100 1001 0101"),
        ("night,temp,rain_hours|1,5,0|2,6,0|3,7,0|4,8,1", "1100 1001 0101"),
        ("night,temp,surveyed|1,5,yes|2,6,yes|3,,yes|4,8,yes", "1100 1001 0101"),
        ("night,temp,surveyed|1,5,yes|2,6,yes|3,7,no|4,8,yes", "110 101 011"),
        ("night,temp,traps|1,5,40|2,6,40|3,7,0|4,8,40", "110 101 011"),
        ("night,temp,notes|1,5,|2,6,|3,,rained off|4,8,", "110 101 011"),
        ("night,temp|1,5|2,|4,8", "110 101 011"),
    ],
)
def test_a_night_with_no_record_was_surveyed_unless_its_row_says_not(nights, histories):
    assert design(read(LOG, occasion_covariates=nights)) == each(histories)


def test_a_row_for_each_group_and_occasion():
    nights = "Grid,night,traps|S,3,25|N,1,10|N,2,11|N,3,12|S,1,20"
    data = read(GRIDS, occasion_covariates=nights, covariates=["traps"])
    assert design(data) == each("110 101 1.1 0.1")
    assert [by_occasion(data, "traps", unit) for unit in (0, 3)] == [[10, 11, 12], [20, None, 25]]


@pytest.mark.parametrize(
    ("text", "nights", "message"),
    [
        (WIDE, {"rain": [1, 2]}, "2 rows, but the data have 3 occasions"),
        (WIDE, {"rain": [1, 2, 3], "sun": [1]}, "3 for 'rain', 1 for 'sun'"),
        (WIDE, {"rain": 3}, "'rain' as a list"),
        (WIDE, [1, 2, 3], "not list"),
        (WIDE, "occasion,rain|1,5|2,0|2,1|3,1", "'y2' comes twice.* line 4"),
        (WIDE, "occasion,rain|1,5|2,0|7,1", "line 4, column 'occasion' is '7'"),
        (WIDE, "occasion,rain|1,5|,0|3,1", "line 3, column 'occasion' is missing"),
        (WIDE, "occasion,rain|1,5|3,1", "no row for occasion 'y2'"),
        (LOG, "night,rain|1,5|2,0|3,1", "no row for occasion '4'"),
        (LOG, "night,rain|1,5|2,0|x,1|4,1", "line 4, column 'night' is 'x'"),
        (LOG, "night,effort|1,5|2,0|4,1", "capture in line 4 on occasion '2'.* line 3, column"),
        (GRIDS, "grid,night|N,1|N,2|N,3|S,1", "capture in line 7 .* no row for grid 'S'"),
        (f"{GRIDS}|d,1,N", "grid,night|N,1|S,1", "line 9 is under another 'grid'"),
        ("y1,y2,mass|1,0,5|1,1,6", {"mass": [5, 6]}, "Both .* have a column 'mass'"),
        ("captures,count|1,5|2,3", {"rain": [1, 2]}, "occasion_covariates= .* does not apply"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(text, nights, message):
    with pytest.raises(DataError, match=message):
        read(text, occasion_covariates=nights)


@pytest.mark.parametrize(
    "nights",
    [
        "night,temp,effort|1,5,9|2,6,9|3,7,0|4,8,9",
        "night,temp,notes|1,5,|2,6,|3,,rained off|4,8,",
        "day,temp,surveyed|4,8,yes|3,7,no|2,6,yes|1,5,yes",
    ],
)
def test_a_night_with_no_column_may_have_a_row_if_it_was_not_surveyed(nights):
    wide = WIDE.replace("y3", "y4")
    data = read(wide, occasion_covariates=nights)
    assert (data.names, by_occasion(data, "temp")) == (("y1", "y2", "y4"), [5, 6, 8])
    assert design(data) == design(read(WIDE))
    with pytest.raises(DataError, match="line 4, column 'night' is '3'"):
        read(wide, occasion_covariates="night,temp|1,5|2,6|3,7|4,8")


def test_the_options_can_be_written_down_and_typed_again(tmp_path):
    (log := tmp_path / "log.csv").write_text(LOG.replace("|", "\n"), encoding="utf-8")
    (nights := tmp_path / "nights.csv").write_text("rain\n1\n2\n3\n", encoding="utf-8")
    data = Source([str(log)], occasion_covariates=str(nights), repeated="mean").read(["rain"])
    typed = ["--covariates", "rain", "--occasion-covariates", str(nights), "--repeated", "mean"]
    assert flags(dict(data._origin.options)) == typed
    assert json.dumps(crjax.read(log, occasion_covariates=pd.read_csv(nights))._origin.options)


def test_a_stream_of_occasions_outlasts_a_question():
    with pytest.raises(DataError) as asked:
        read(WIDE.replace("b,0", "b,"), occasion_covariates="rain|5|0|2")
    assert len(offers(asked.value)) == 2


# Gaps in tables and strings.


@pytest.mark.parametrize(
    ("text", "histories"),
    [
        ("ch|1.01|0110|1100", "1.01 0110 1100"),
        ("1.01 2;|0110 -1;", "1.01 1.01 0110!"),
        ("y1,y2,y3|1,NA,0|0,NA,1|1,NA,1", "10 01 11"),
        ("y1,y2,y3|1,,0|0,,1|1,,1", "10 01 11"),
        ("y1,y2,y3,pond|1,0,,A|0,1,,A|1,0,1,B|0,1,1,B", "10. 01. 101 011"),
        ("y1,y2,y3,pond|1,1,,A|0,1,,A|1,0,1,B|0,1,1,B", "11. 01. 101 011"),
        ("y1,y2,y3|1,NA,0|0,NA,1|1,NA,1|0,1,1", "1.0 0.1 1.1 011"),
        ("y1,y2,y3|1,NA,NA|0,1,NA|1,0,1|0,1,0", "100! 010! 101 010"),
        ("ch|1..|101|010", "100! 101 010"),
        ("ch,freq|1..,-1|101,1|01.,-1", "100! 101 010!"),
        ("y1,y2,y3,died|1,,,1|1,0,1,0|0,1,0,0", "100! 101 010"),
        ("ch,grid|1.0,A|0.1,A|1..,A|011,B|1..,B|100,B", "1.0 0.1 1.0! 011 100! 100"),
        ("y1,y2,y3|1,,1|,1,|1,1,", "101 010 110"),
    ],
)
def test_gaps_are_read_and_noted(text, histories):
    data = read(text)
    assert design(data) == each(histories)
    assert data._origin.notes
    assert not data._source_cautions


@pytest.mark.parametrize(
    ("text", "where", "not_seen", "not_surveyed"),
    [
        ("y1,y2,y3|1,,0|0,1,1|1,0,1", "line 2, column 'y2'", "100 011 101", "1.0 011 101"),
        ("y1,y2,y3|0,1,1|1,0,1|1,1,", "line 4, column 'y3'", "011 101 110", "011 101 11."),
        ("gp,lab,ward|1,,|0,1,|1,0,1", "line 2, column 'lab'", "100 010 101", "1.. 01. 101"),
        ("ch|.10|.11|.10|101", "line 2, place 1", "010 011 010 101", ".10 .11 .10 101"),
        (
            "y1,y2,y3,batch|NA,1,0,b|NA,1,1,b|NA,1,0,b|1,0,1,a|1,1,0,a",
            "line 2, column 'y1'.*first capture",
            "010 011 010 101 110",
            ".10 .11 .10 101 110",
        ),
    ],
)
def test_gaps_that_are_no_design_are_asked_about(text, where, not_seen, not_surveyed):
    with pytest.raises(DataError, match=where) as asked:
        read(text)
    readings = {one["blank"]: design(read(text, **one)) for one, _, _ in offers(asked.value)}
    assert readings == {"not-seen": each(not_seen), "unsurveyed": each(not_surveyed)}


@pytest.mark.parametrize(
    "endings", [["1..."] * 3, ["1...", "11..", "01..", "101.", "1..."] * 2], ids=["alike", "many"]
)
def test_endings_that_may_be_no_deaths_are_asked_about(endings):
    others = ["1010", "0110", "0011", "1001"] * 5
    text = "|".join(["ch", *endings, *others])
    with pytest.raises(DataError, match="Did they die") as asked:
        read(text)
    readings = {one["blank"]: design(read(text, **one)) for one, _, _ in offers(asked.value)}
    missed = [one.replace(".", "0") for one in endings]
    assert readings == {
        "not-seen": Counter(missed + others),
        "unsurveyed": Counter(endings + others),
        "lost": Counter([f"{one}!" for one in missed] + others),
    }


@pytest.mark.parametrize("histories", [[1.1, 10.1], ["101.0", "110.0"], ["1.1", "10.1"]])
def test_a_decimal_point_is_no_dot(histories):
    with pytest.raises(DataError, match="stored as a number"):
        crjax.read(pd.DataFrame({"ch": histories}), occasions=5)


def test_a_dropped_occasion_keeps_the_others_in_their_places():
    visits = read("y1,y2,y3|1,NA,0|0,NA,1|1,NA,1")._records.visits
    assert (visits.places.tolist(), visits.planned) == ([0, 2], 3)


# Nights with no record.


def test_a_night_that_a_grid_plainly_missed():
    log = log_of({"N": [12, 14, 13, 12], "S": [13, 0, 12, 14]})
    data = read(log)
    assert unsurveyed(data, "grid") == {("S", "2")}
    assert "grid 'S' on 2" in repr(data)
    assert "blank='not-seen'" in repr(data)
    told = read(log, blank="not-seen")
    assert (unsurveyed(told, "grid"), told._source_cautions) == (set(), ())


def test_a_night_that_a_grid_may_have_missed():
    log = log_of({"N": [12, 14, 13, 12], "S": [5, 0, 5, 5]})
    data = read(log)
    assert not unsurveyed(data, "grid")
    assert "grid 'S' on 2" in data._source_cautions[0]
    assert "blank='unsurveyed'" in data._source_cautions[0]
    assert unsurveyed(read(log, blank="unsurveyed"), "grid") == {("S", "2")}


@pytest.mark.parametrize(
    ("catches", "label"),
    [
        ({"N": [12, 14, 13, 12], "S": [2, 0, 1, 2]}, "grid"),
        ({"N": [14, 1, 13, 14], "S": [13, 0, 12, 14]}, "grid"),
        ({"N": [12, 14, 13, 12], "S": [13, 0, 12, 14]}, "station"),
    ],
)
def test_ordinary_empty_nights_pass_in_silence(catches, label):
    data = read(log_of(catches, label), covariates=[label])
    assert (unsurveyed(data, label), data._source_cautions) == (set(), ())


@pytest.mark.parametrize("label", ["waterbody", "line", "habitat", "treatment", "block", "cave"])
@pytest.mark.parametrize(
    "plan",
    [["111111", "110111"], ["111111", "111100"], ["111000", "000111"]],
    ids=["missed", "ended", "in turn"],
)
def test_a_group_under_any_name_has_its_gaps(label, plan):
    plan = np.array([list(one) for one in plan]) == "1"
    caught, _, seen = trapped(plan[np.arange(300) % 2])
    log = as_log(caught, **{label: np.array(["A", "B"])[seen % 2]})
    data = read(log)
    assert unsurveyed(data, label) == {("AB"[one], str(at + 1)) for one, at in np.argwhere(~plan)}
    assert (design(data), data._source_cautions) == (design(read(log, covariates=[label])), ())


def test_a_late_start_under_an_unknown_name_is_only_a_caution():
    caught, _, seen = trapped((np.arange(300) % 2 == 0)[:, None] | (np.arange(6) > 1))
    log = as_log(caught, paddock=np.array(["A", "B"])[seen % 2])
    data = read(log)
    assert not unsurveyed(data, "paddock")
    assert "covariates=['paddock'], blank='unsurveyed'" in data._source_cautions[0]
    told = read(log, covariates=["paddock"], blank="unsurveyed")
    assert unsurveyed(told, "paddock") == {("B", "1"), ("B", "2")}


def test_a_label_that_follows_from_the_captures_is_no_design():
    caught, _, seen = trapped()
    first, last = caught.argmax(axis=1), 5 - caught[:, ::-1].argmax(axis=1)
    letters = np.array(list("ABCEFGHIJ"))
    silent = {"observer": letters[first % 2], "marked_on": first + 1, "colour": letters[seen % 3]}
    doubtful = {
        "batch": letters[first.argsort(kind="stable").argsort() // 50],
        "team": letters[2 * (first // 2) + seen % 2],
        "final": letters[last],
        "in_storm": letters[caught[:, 2] * 1],
    }
    for name, label in (silent | doubtful).items():
        data = read(as_log(caught, **{name: label}))
        assert not unsurveyed(data, name)
        assert bool(data._source_cautions) == (name in doubtful)


def test_an_animal_that_moves_does_not_hide_a_missed_night():
    data = read(log_of({"N": [12, 14, 13, 12], "S": [13, 0, 12, 14]}) + "|S1,2,N")
    assert data._gaps.unsurveyed == 16


def test_a_row_for_a_miss_shows_that_the_night_was_surveyed():
    header, *rows = log_of({"N": [12, 14, 13, 12], "S": [13, 0, 12, 14]}).split("|")
    log = "|".join([f"{header},seen", *(f"{row},1" for row in rows), "S1,2,S,0"])
    assert not unsurveyed(read(log, count="seen"), "grid")


def test_a_night_that_everybody_missed():
    log = log_of({"N": [12, 14, 0, 12]})
    assert read(log).names == read(log, occasions=4, blank="unsurveyed").names == ("1", "2", "4")
    listed = read(log, occasions=4)
    assert listed.occasions == 4
    assert "occasion 3" in listed.frequencies()._source_cautions[0]


def test_zeros_are_believed_with_a_caution():
    rows = ["1,1,0,N", "0,1,1,N", "1,0,1,S", "1,0,0,S"] * 10
    for options in ({}, {"blank": "unsurveyed"}):
        data = read("|".join(["y1,y2,y3,grid", *rows]), **options)
        assert not unsurveyed(data, "grid")
        assert "grid 'S' on y2" in data._source_cautions[0]


def test_ponds_have_their_own_dates_but_years_are_not_closed():
    days = ["2024-04-01", "2024-04-02", "2024-04-03", "2025-06-01", "2025-06-02", "2025-06-03"]

    def when(night):
        return days[night - 1]

    catches = {"A": [3, 2, 3, 0, 0, 0], "B": [0, 0, 0, 2, 3, 3]}
    ponds = read(log_of(catches, "pond", when))
    assert unsurveyed(ponds, "pond") == {("BA"[at // 3], day) for at, day in enumerate(days)}
    assert not ponds._source_cautions
    years = log_of(catches, "year", when).replace(",A", ",2024").replace(",B", ",2025")
    for covariates in ([], ["year"]):
        assert "not closed" in read(years, covariates=covariates)._source_cautions[0]


# Losses.


@pytest.mark.parametrize(
    "text",
    [
        "y1,y2,y3,count|1,1,0,-1|1,0,0,-1|1,0,1,1",
        "y1,y2,y3,died|1,1,0,1|1,0,0,1|1,0,1,0",
        "y1,y2,y3,released|1,1,0,no|1,0,0,no|1,0,1,yes",
        "ch,fate|110,dead|100,collected|101,released",
        "tag,night,died|a,2,1|a,1,0|b,1,1|c,1,0|c,3,0",
        "tag,night,died|a,1,1|a,2,1|b,1,1|c,1,0|c,3,0",
        "tag,night,fate|a,1,|a,2,died in trap|b,1,dead|c,1,|c,3,",
    ],
)
def test_losses_are_kept(text):
    data = read(text)
    assert design(data) == each("110! 100! 101")
    assert "Lost on capture" in repr(data)
    assert not data._source_cautions


@pytest.mark.parametrize("text", ["y1,y2,count|1,0,-999|1,1,5", "gp,lab,count|1,0,-1|1,1,5"])
def test_a_negative_count_that_is_no_loss_is_refused(text):
    with pytest.raises(DataError, match=r"line 2.*cannot be negative"):
        read(text)


def test_a_capture_after_a_death_names_both_rows():
    with pytest.raises(DataError, match=r"line 4 is caught after.*line 2, column 'died'"):
        read("tag,night,died|a,1,1|b,1,0|a,2,0|b,2,0")


@pytest.mark.parametrize("layout", [as_wide, as_strings, as_log])
@pytest.mark.parametrize(
    ("name", "values", "is_doubted"),
    [
        ("status", ["D", "S"], False),
        ("status", list("ABCD"), False),
        ("survived", [0, 1], True),
        ("outcome", ["died", "alive"], True),
    ],
)
def test_a_trait_under_a_vague_name_is_no_loss(layout, name, values, is_doubted):
    caught, _, seen = trapped()
    text = layout(caught, **{name: np.array(values)[seen % len(values)]})
    data, declared = read(text), read(text, covariates=[name])
    assert (losses(data), bool(data._source_cautions)) == (0, is_doubted)
    assert (losses(declared), declared._source_cautions) == (0, ())


@pytest.mark.parametrize(
    ("name", "dead", "other"),
    [
        ("capture_fate", "dead", "released"),
        ("Fate code", "D", "R"),
        ("fate", "deceased", "alive"),
        ("fate", "drowned", "alive"),
        ("fate", "accidental death", "released"),
        ("status", "D", "R"),
        ("status", "dead", ""),
        ("alive", 0, 1),
    ],
)
def test_a_fate_in_a_log_is_applied_unless_declared(name, dead, other):
    caught, dies, _ = trapped(deaths=0.08)
    log = as_log(caught, **{name: np.where(dies, dead, other)})
    data = read(log)
    assert (losses(data), data._source_cautions) == (dies.sum(), ())
    assert f"{dies.sum()} units, {dies[:, -1].sum()} of them on their last occasion" in repr(data)
    assert f"covariates=[{name!r}]" in repr(data)
    declared = read(log, covariates=[name])
    assert losses(declared) == 0
    assert "leave it out of covariates=" in declared._source_cautions[0]


@pytest.mark.parametrize(("name", "values"), [("died", [1, 0]), ("fate", ["dead", "released"])])
def test_very_many_losses_are_applied_with_a_caution(name, values):
    caught, _, seen = trapped()
    data = read(as_wide(caught, **{name: np.array(values)[seen % 2]}))
    assert losses(data) == (seen % 2 == 0).sum()
    assert "unusually many" in data._source_cautions[0]


def test_a_units_last_occasion_is_that_of_its_group():
    data = read("y1,y2,y3,pond,died|1,1,,A,1|1,0,,A,0|0,1,,A,0|1,0,1,B,0|0,1,0,B,1")
    assert "2 units, 1 of them on their last occasion" in repr(data)


@pytest.mark.parametrize("name", ["fate", "status"])
def test_an_animal_that_died_untagged_is_a_unit(name):
    log = f"tag,night,{name}|a,1,ok|,1,dead|,1,dead|a,2,ok|b,2,ok|none,2,dead|b,3,ok"
    data = read(log)
    assert design(data) == each("110 011 100! 100! 010!")
    assert "3 records with no id" in repr(data)
    for stray in ("|,3,ok", "|unreadable,3,dead"):
        with pytest.raises(DataError, match="line 9"):
            read(log + stray)
        assert design(read(log + stray, skip_no_id=True)) == design(data)


# Covariates in logs.

MICE = (
    "tag,night,sex,weight,temp|a,2,,24,6.5|a,1,m,20,4.5|b,1,,,4.5|b,2,f,17,6.5|b,3,,19,9|c,3,f,30,9"
)


@pytest.mark.parametrize("covariates", [[], ["sex", "weight", "temp"]])
def test_a_log_gives_each_unit_and_each_night_its_value(covariates):
    data = read(MICE, covariates=covariates)
    assert (by_unit(data, "sex"), by_unit(data, "weight")) == (["m", "f", "f"], [20, 17, 30])
    assert by_occasion(data, "temp") == [4.5, 6.5, 9]
    assert "temp" not in data._records.table.names
    assert all(words in repr(data) for words in ("Blanks in sex", "of weight", "occasion: temp"))
    assert by_unit(read(MICE, covariates=covariates, repeated="mean"), "weight") == [22, 18, 30]


def test_a_tally_of_captures_takes_the_first_weight_too():
    data = read(MICE, covariates=["sex", "weight"], tally="captures")
    assert (by_unit(data, "sex"), by_unit(data, "weight")) == (["m", "f", "f"], [20, 17, 30])


@pytest.mark.parametrize(("one", "other"), ["mf", "01"])
def test_a_label_that_changes_is_a_conflict_until_settled(one, other):
    log = f"tag,night,sex|a,2,{other}|a,1,{one}|b,1,{other}|b,2,{other}"
    with pytest.raises(DataError, match=r"(?s)line 3 and line 2.*repeated='first'"):
        read(log, covariates=["sex"])
    settled = read(log, covariates=["sex"], repeated="first")
    assert list(map(str, by_unit(settled, "sex"))) == [one, other]


def test_a_covariate_of_each_grid_and_night():
    rows = "a,1,N,5|a,2,N,6|b,2,N,6|c,1,S,7|c,2,S,8|d,1,S,7"
    data = read(f"tag,night,grid,temp|{rows}")
    assert [by_occasion(data, "temp", unit) for unit in (1, 3)] == [[5, 6], [7, 8]]


@pytest.mark.parametrize("joint", ["", "_", "."])
def test_a_stem_names_a_column_for_each_occasion(joint):
    x = [f"x{joint}{at}" for at in (1, 2, 3)]
    header = ",".join(["y1,y2,y3", *x])
    flagged = read(f"{header}|1,0,1,0,1,1|0,1,1,1,1,0", covariates=["x"])
    measured = read(f"{header}|1,0,1,12,14,15|0,1,1,20,21,")
    counted = read(f"{header}|1,0,1,0,1,2|0,1,1,3,0,1")
    for data in (flagged, measured, counted):
        assert (design(data), data._records.table.names) == (each("101 011"), x)
    assert not flagged.ignored_columns


# One study in every layout.


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_a_known_design_comes_back_from_every_layout(seed):
    rng = np.random.default_rng(seed)
    occasions, grid = rng.integers(5, 8), np.repeat([0, 1, 2], 60)
    rained_off, *missed = rng.permutation(occasions)[:3]
    plan = np.ones((3, occasions), bool)
    plan[:, rained_off] = plan[[1, 2], missed] = False
    caught = (rng.random((len(grid), occasions)) < 0.5) & plan[grid]
    dies = caught & (rng.random(caught.shape) < 0.04)
    caught &= np.cumsum(dies, axis=1) - dies == 0
    seen = caught.any(axis=1)
    caught, dies, grid = caught[seen], (dies & caught)[seen], grid[seen]
    lost, names = dies.any(axis=1), np.array(list("ABC"))[grid]
    cells = np.where(plan[grid], caught.astype(int).astype(str), ".")
    kept = np.delete(cells, rained_off, axis=1)
    expected = Counter("".join(row) + "!" * int(one) for row, one in zip(kept, lost, strict=True))

    wide = pd.DataFrame(cells, columns=[f"y{at + 1}" for at in range(occasions)]).replace(".", "NA")
    strings = pd.DataFrame({"ch": list(map("".join, cells)), "freq": np.where(lost, -1, 1)})
    unit, night = np.nonzero(caught)
    log = {"tag": unit + 100, "night": night + 1, "grid": names[unit], "died": dies[unit, night]}
    for frame in (
        wide.assign(grid=names, died=lost.astype(int)),
        strings.assign(grid=names),
        pd.DataFrame(log).sample(frac=1, random_state=rng),
    ):
        data = read(frame.to_csv(index=False))
        assert (design(data), data._source_cautions) == (expected, ())
