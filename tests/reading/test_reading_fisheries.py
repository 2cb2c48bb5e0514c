"""Depletion sheets and tables of batch marks. The expected tables were written out by eye."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal
from places import PEERS

import crjax
from crjax import DataError
from crjax.data.grouping import split

NOT_SEEN, UNSURVEYED = {"blank": "not-seen"}, {"blank": "unsurveyed"}
UNEVEN, FILLED = [[9, 4, 1], [5, 2, nan]], [[9, 4, 1], [5, 2, 0]]
WIDE, LONG = "site,pass1,pass2,pass3|A,9,4,1|B,5,2", "site,pass,catch|A,1,9|A,2,4|A,3,1|B,1,5|B,2,2"
FISH = "site,species,pass,length|A,eel,1,90|A,dace,1,92|A,eel,2,70|A,eel,3,75|B,eel,1,80|B,eel,1,85"
SEASON = (
    "site,width,species,pass,count,temp,crew,effort|A,3.5,trout,1,9,10,x,5|A,3.5,trout,2,4,11,y,4"
    "|A,3.5,trout,3,1,12,y,4|A,3.5,eel,1,2,10,x,5|B,5,trout,1,7,9,x,6|B,5,trout,2,3,8,x,7"
)


def read(content, **options):
    return crjax.read(io.StringIO(content.replace("|", "\n")), **options)


@pytest.mark.parametrize(
    ("content", "options", "catches"),
    [
        (WIDE, {}, UNEVEN),
        (WIDE + ",-", {}, UNEVEN),
        (WIDE + ",", NOT_SEEN, FILLED),
        (LONG, {}, UNEVEN),
        (LONG + "|B,3,NA", {}, UNEVEN),
        (LONG, NOT_SEEN, FILLED),
        ("site,passes,pass1,pass2,pass3|A,3,9,4,1|B,2,5,2,0", {}, UNEVEN),
        ("site,passes,pass1,pass2,pass3|A,3,9,4,1|B,3,5,2,", {}, FILLED),
        ("site,pass1,pass2,pass3,effort1,effort2,effort3|A,9,4,1,3,2,2|B,5,2,0,4,4,0", {}, UNEVEN),
        # Treatments are no species: their passes are their own.
        (LONG.replace("site", "treatment"), {"covariates": ["treatment"]}, UNEVEN),
        ("site,species,pass1,pass2,pass3|A,eel,9,4,1|A,dace,5,2,", {}, FILLED),
        ("site,species,pass1,pass2,pass3|A,eel,9,4,1|B,dace,5,2,", {}, UNEVEN),
        (
            "reach,species,pass1,pass2|A,eel,9,4|,dace,5,|B,eel,3,1|,dace,2,",
            {},
            [[9, 4], [5, 0], [3, 1], [2, 0]],
        ),
        ("pass,catch|1,50|2,20|3,", NOT_SEEN, [[50, 20, 0]]),
        ("species,pass,count|Eel,1,9|eel.,2,4|dace,1,3", {}, [[9, 4], [3, 0]]),
        (
            "site,pass,eel,dace|A,1,9,3|A,2,4,|B,1,7,2",
            {"columns": ["pass", "eel", "dace"]},
            [[9, 4], [7, nan], [3, 0], [2, nan]],
        ),
        # A row for each fish.
        (FISH, UNSURVEYED, [[2, 1, 1], [2, nan, nan]]),
        (FISH, NOT_SEEN, [[2, 1, 1], [2, 0, 0]]),
        (FISH + "|B,No fish,3,|C,,3,", {}, [[2, 1, 1], [2, 0, 0], [0, 0, 0]]),
        (FISH + "|C,none,,", NOT_SEEN, [[2, 1, 1], [2, 0, 0], [0, 0, 0]]),
        (
            FISH + "|B,no fish,2,",
            UNSURVEYED | {"covariates": ["species"]},
            [[1, 1, 1], [1, 0, 0], [2, 0, nan], [0, 0, nan]],
        ),
        (
            "site,passes,pass,length,count|A,3,1,90,1|A,3,1,92,|A,3,1,,12|A,3,2,70,1|B,2,,,0",
            {},
            [[14, 1, 0], [0, 0, nan]],
        ),
        (
            "date,fish_id,pass|2024-07-01,1,1|2024-07-01,2,1|2024-07-01,3,2|2024-07-02,4,3",
            {},
            [[2, 1, 1]],
        ),
        ("site,visit,pass|A,1,1|A,1,1|A,1,2|A,2,1|A,2,2|B,1,1|B,1,2", {}, [[2, 1], [1, 1], [1, 1]]),
        # What changes by pass splits no sample, but a stretch of river does.
        ("day,crew,catch|1,a,50|2,a,30|3,b,20|4,b,9", {"covariates": ["crew"]}, [[50, 30, 20, 9]]),
        ("day,bit,catch|1,a,50|2,a,30|3,b,20|4,b,9", {"covariates": ["bit"]}, [[50, 30], [20, 9]]),
    ],
)
def test_a_pass_not_made_differs_from_one_that_caught_nothing(content, options, catches):
    data = read(content, **options)
    assert_array_equal(data.catches, catches)
    assert data.effort is None or "effort" in content


@pytest.mark.parametrize(
    ("content", "effort"),
    [
        ("catch,effort|140,1|96,1", [[1, 1]]),
        ("effort,catch|1,140|2,96|1,61|2,30", [[1, 2, 1, 2]]),
        ("pass;catch;Time (min)|1;72;40,5|2;50;20", [[40.5, 20]]),
        ("day,effort,catch,cum_effort,hours|1,10,40,10,5|2,12,30,22,4", [[10, 12]]),
        ("site,effort2,effort1,pass1,pass2|A,5,10,50,20|B,,4,9,", [[10, 5], [4, nan]]),
        ("PassNo,FishCount,ShockSeconds|1,9,600|2,4,500", [[600, 500]]),
        ("pass1,pass2,Pass 1 time (s),Pass 2 time (s)|9,4,600,500", [[600, 500]]),
        ("pass,length,seconds|1,90,600|1,95,|2,80,500", [[600, 500]]),
        (
            "species,pass,catch,hours|eel,1,9,5|eel,2,4,4|crab,1,8,20|crab,2,3,25",
            [[5, 4], [20, 25]],
        ),
    ],
)
def test_the_effort_of_each_pass(content, effort):
    assert_array_equal(read(content).effort, effort)


@pytest.mark.parametrize(
    "content",
    [
        "site,pass,catch,seconds|A,1,9,600|A,2,4,600|B,1,5,900|B,2,1,900",
        "site,pass,catch,seconds|A,1,9,600|A,2,4,|B,1,5,900|B,2,1,",
        "site,pass1,pass2,seconds|A,9,4,600|B,5,1,900",
    ],
)
def test_an_effort_of_sites_is_an_ordinary_column(content):
    data = read(content)
    assert data.effort is None
    assert data._records.table.numbers("seconds").tolist() == [600, 900]
    assert "offset(log(seconds))" in repr(data)


@pytest.mark.parametrize("named", [[], ["width", "temp", "crew", "pass", "effort", "site"]])
def test_covariates_are_kept_whether_named_or_not(named):
    data = read(SEASON, covariates=named)
    table, fishing = data._records.table, data._records.fishing
    assert_array_equal(data.catches, [[9, 4, 1], [2, 0, 0], [7, 3, nan], [0, 0, nan]])
    assert_array_equal(data.effort, [[5, 4, 4], [5, 4, 4], [6, 7, nan], [6, 7, nan]])
    assert table.frame.species.tolist() == ["trout", "eel", "trout", "eel"]
    assert table.numbers("width").tolist() == [3.5, 3.5, 5, 5]
    assert (fishing.place.tolist(), fishing.covariates) == ([0, 0, 1, 1], ["temp", "crew"])
    sheet, rows = fishing.sheets[0]
    assert sheet.numbers("temp")[rows[:, :2]].tolist() == [[10, 11], [10, 11], [9, 8], [9, 8]]


def test_each_visit_is_a_place_and_its_species_share_its_area():
    data = read(
        "site,year,area,species,pass1,pass2|A,2023,80,eel,9,4|A,2023,,dace,5,1|A,2024,90,eel,3,1"
    )
    assert data._records.fishing.place.tolist() == [0, 0, 1, 1]
    assert data._records.table.numbers("area").tolist() == [80, 80, 90, 90]


def test_pooled_fish_keep_nothing_of_the_first_one():
    assert read(FISH, **NOT_SEEN)._records.table.names == ["site"]


def test_no_zeros_are_added_where_a_covariate_would_be_unknown():
    content = "site,species,cover,pass1,pass2|A,eel,1,9,4|A,dace,2,5,1|B,eel,3,3,1"
    data = read(content, covariates=["cover"])
    assert len(data.catches) == 3
    assert "its 'cover' would not be known" in repr(data)


def marks(header, *last):
    """72, 44 and 29 were caught, with 0, 6 and 7 recaptures. One of the second sample died."""
    return "|".join([header, *map("{},{}".format, ("72,0", "44,6", "29,7"), last)])


@pytest.mark.parametrize(
    "content",
    [
        marks("caught,recaptured,marked", 0, 72, 109),
        marks("caught,recaptured,marked", 72, 37, ""),
        marks("caught,recaptured,marked", 72, 43, 29),
        marks("caught,recaptured,marked", 72, 109, 131),
        marks("C,R,M", "", 72, 109),
        marks("Ct,Rt,Ut", 72, 37, 22),
        marks("n,m,R", 72, 43, 0),
        marks("N,M,R", 72, 43, 0),
        marks("n,m,M,R", "0,72", "72,43", "109,0"),
        marks("caught,recaps,retmarks", 72, 43, 0),
        marks("Number caught,Number of recaptures,Marked fish at large", 0, 72, 109),
        marks("catch,previously marked,newly marked", 72, 37, 0),
        marks("catch,recaptures,deaths", "", 1, 0),
        marks("caught,recaptured,marked,site", "0,a", "72,b", "109,c"),
        "day,unmarked,marked,died|1,72,,0|2,38,6,1|3,22,7,0",
        "date,caught,recaps,dead|2024-05-03,29,7,0|2024-05-02,44,6,1|2024-05-01,72,0,0",
        "marked,caught,recaptured|72,44,6|109,29,7",
    ],
)
def test_every_way_to_write_a_schnabel_table(content):
    data = read(content)
    assert data._samples.tolist() == [[72, 0, 0, 0], [44, 6, 72, 1], [29, 7, 109, 0]]
    assert not data.cautions()


@pytest.mark.parametrize(
    "content",
    [
        "M,n,m|150,112,21",
        "n1,n2,m2|150,112,21",
        "r,c,m|21,112,150",
        "marked,unmarked,recaptured|150,91,21",
        "run,marked,caught,recaptured|mark,150,,|recap,,112,21",
    ],
)
def test_every_way_to_write_a_petersen_study(content):
    assert read(content)._samples.tolist() == [[150, 0, 0, 0], [112, 21, 150, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "lake,area,M,C,R|a,12.5,150,112,21|b,3,80,60,0",
        "size_class,marked,caught,recaptured|100-149,150,112,21|150+,80,60,0",
        "year,M,C,R|2021,150,112,21|2022,80,60,0",
        "Weiher,M,C,R|a,150,112,21|b,80,60,0",
        "site,day,caught,recaptured|a,1,150,0|b,1,80,0|a,2,112,21|b,2,60,0",
        "pond,caught,recaptured,marked|a,150,0,0|a,112,21,150|b,80,0,0|b,60,0,80",
    ],
)
def test_several_populations(content):
    parts = split(read(content), [content.split(",")[0]])
    assert [part._samples[1].tolist() for _, part in parts] == [[112, 21, 150, 0], [60, 0, 80, 0]]


def test_a_class_with_no_marks_does_not_stop_the_others():
    assert read("sex,M,C,R|F,150,112,21|M,0,5,0").n == 246


def test_unmarked_units_that_were_put_back_did_not_die():
    assert not read("day,M,C,R|1,150,112,21|2,150,60,9").died.any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "site,pass1,pass2,pass3|A,41,,6",
            "no catch in line 2, column 'pass2'.*Only if it was made",
        ),
        ("site,pass1,pass2|A,41,6|B,,|C,3,1", "line 3.*not known to be empty"),
        ("site,pass,catch|A,1,9|A,2,3|B,2,8|B,3,2", "pass 1 was expected, but line 4 has 2"),
        ("site,passes,pass1,pass2,pass3|A,2,9,4,1", "line 2, column 'pass3'.*fewer passes"),
        ("species,pass,n|eel,1,9|eel,2,3|dace,1,2|dace,2,1|dace,2,1|rudd,3,1", "again in line 6"),
        ("pass,length|1,90|1,91|2,80|22,70", "pass in line 5 is 22"),
        ("site,pass|A,1|A,1|A,2|,1|B,1|B,2", "line 5, column 'site' is missing"),
        ("species,pass,count|eel,1,4|no fish,2,1", "no fish by line 3"),
        ("catch,effort|140,1|96,|61,1", "line 3, column 'effort' is missing"),
        ("catch,effort|140,1|96,2|61,", "line 4, column 'effort' is missing"),
        ("catch,effort|140,1|96,0", "line 3, column 'effort'.*cannot have caught"),
        ("pass1,pass2,effort1,effort2|50,20,10,-1", "line 2, column 'effort2' is '-1'"),
        ("pass,length,secs|1,90,600|1,95,660|2,80,500", "line 3, column 'secs' differs"),
        ("caught,recaptured|5,0|44,6", "6 recaptures in line 3, but only 5 marks"),
        ("lake,M,C,R|a,150,112,21|b,80,6,9", "9 recaptures in line 3, but only 6 were caught"),
        ("lake,M,C,R|a,150,112,21|b,8o,60,9", "line 3, column 'M' is '8o'"),
        ("caught,recaptured|72,3|44,6", "line 2, which is a first sample"),
        ("caught,recaptured|72,0|44,|30,4", "line 3, column 'recaptured' is missing"),
        ("caught,unmarked,recaptured|72,72,0|44,39,6", "line 3 is 44.*add up to 45"),
        (marks("caught,recaptured,newly_marked", 72, 83, 0), "the 83 in line 3"),
        ("caught,recaptured,marked|50,0,10|50,1,20|50,2,30", "allow both. Rename"),
        ("M,C,R|150,112,21|200,60,9", "samples of one population, or each of its own"),
        ("day,caught,recaptured|1,72,0|2,44,6|1,30,0|2,20,5", "line 4 has come before"),
    ],
)
def test_a_fault_is_named_with_its_line(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("catch,minutes|140,10|96,20|61,30", "running total"),
        ("pass,catch,time|1,9,600|2,4,500", "rename it effort"),
        ("site,pass|Weir,1|Weir,1|Weir,2|weir,2", "'weir' (line 5) were kept apart"),
        ("pass,catch,duration|1,40,12:30|2,20,10:05", "not a number"),
        ("pass,length|1,90|1,91|1,80|2,", "line 5, has no 'length'"),
        (marks("caught,recaptured,marked", 0, 72, 190), "rise to 190 in line 4"),
        (marks("caught,recaptured,marked", 0, 72, 80), "as if 30 had died"),
    ],
)
def test_a_doubt_follows_the_data(content, warning):
    assert warning in read(content).cautions()[0]


def test_effort_cannot_count_twice():
    with pytest.raises(DataError, match="already allows for"):
        read("pass,catch,seconds|1,9,600|2,4,500", covariates=["seconds"])


@pytest.mark.parametrize(
    "name", ["batch_bluegill", "batch_pike", "batch_sunfish", "depletion_bass", "depletion_snapper"]
)
def test_published_tables_come_back_as_written(name):
    if not (path := PEERS / "designs" / f"{name}.csv").exists():
        pytest.skip("The peers' files are absent.")
    data = crjax.read(path)
    for column, cells in pd.read_csv(path).items():
        assert_array_equal(getattr(data, {"catch": "catches"}.get(column, column)).ravel(), cells)


def written_three_ways(catches, effort, rng):
    """Sites by species by passes. As in the field, zeros get no row unless a pass has no other."""
    wide, long, fish = [], [], []
    for site, own in enumerate(catches):
        made, about = int(np.isfinite(own[0]).sum()), {"site": f"S{site}", "area": 50 + site % 2}
        for kind in np.flatnonzero(own[:, 0] + np.nansum(own, axis=1)) if np.nansum(own) else [0]:
            passes = {f"pass{j + 1}": n for j, n in enumerate(own[kind])}
            efforts = {f"effort{j + 1}": e for j, e in enumerate(effort[site])}
            wide.append(about | {"species": f"sp{kind}"} | passes | efforts)
        for step in range(made):
            row = about | {"pass": step + 1, "effort": effort[site, step]}
            kinds = [({"species": f"sp{k}"}, int(n)) for k, n in enumerate(own[:, step]) if n]
            long += [row | kind | {"count": n} for kind, n in kinds or [({}, 0)]]
            each = [kind | {"length": rng.integers(50, 200)} for kind, n in kinds for _ in range(n)]
            fish += [row | one | {"passes": made} for one in each or [{"species": "no fish"}]]
    return [pd.DataFrame(rows).sample(frac=1, random_state=rng) for rows in (wide, long, fish)]


@settings(max_examples=10, derandomize=True)
@given(seed=st.integers(0, 2**32))
def test_a_survey_reads_the_same_by_sample_by_pass_and_by_fish(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.integers(2, 6), rng.integers(2, 4), rng.integers(2, 5))
    catches = 1.0 * rng.poisson(2, shape) * (rng.random((*shape[:2], 1)) < 0.6)
    catches[0, :, 0] += 2
    effort = 1.0 * rng.integers(5, 9, shape[::2])
    effort[0, 0] = 10
    for site in range(1, shape[0]):
        made = rng.integers(1, shape[2] + 1)
        catches[site, :, made:] = effort[site, made:] = nan
    for frame in written_three_ways(catches, effort, rng):
        text = frame.to_csv(index=False, float_format="%g")
        data = read(text, covariates=["species"] * ("length" in frame))
        records = data._records
        order = np.lexsort((records.table.frame.species, records.table.frame.site))
        assert_array_equal(data.catches[order].reshape(shape), catches)
        assert_array_equal(data.effort[order], effort.repeat(shape[1], axis=0))
        assert_array_equal(
            pd.factorize(records.fishing.place[order])[0], np.arange(len(order)) // shape[1]
        )
        assert_array_equal(
            records.table.numbers("area")[order], 50 + np.arange(len(order)) // shape[1] % 2
        )
