"""Each kind of column that contradicts a reading, under other names and in other forms."""

import re

import pytest
from questions import offers
from test_reading_layouts import tally

from crjax import DataError
from crjax.data.grouping import split

REMOVALS = {"layout": "removals"}
PAIRS = {"layout": "frequencies"}
POOLED = {"layout": "species-rows", "tally": "captures"}
TWO_SAMPLES = [[52, 21, 8], [33, 15, 6]]
TWO = {"10": 1, "11": 1}
PETERSEN = [[150, 112], [0, 21], [0, 150]]
FISH = [1] * 7 + [2] * 3 + [3] * 2
LOG = "a,1,{0}|b,1,{1}|c,1,{0}|a,2,{0}|c,2,{1}|a,3,{0}"


def fish(header, row):
    return "|".join([header, *(row.format(step, 90 + 7 * i % 40) for i, step in enumerate(FISH))])


def strung(header, row, steps=(1, 2, 3)):
    cells = [(at, steps[j], TWO_SAMPLES[at][j]) for at in (0, 1) for j in range(3)]
    return "|".join([header, *(row.format(*cell) for cell in cells)])


@pytest.fixture
def read(read):
    """A bar stands for the end of a line."""
    return lambda content, **options: read(content.replace("|", "\n"), **options)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        # Passes that start again.
        (strung("year,pass,catch", "202{},{},{}"), {}, TWO_SAMPLES),
        (strung("year,catch", "202{0},{2}"), REMOVALS, TWO_SAMPLES),
        (strung("date,catch", "202{}-07-0{},{}"), {}, TWO_SAMPLES),
        (strung("date,catch", "2021-07-0{1},{2}"), {}, TWO_SAMPLES),
        (strung("site,date,catch", "S{0},2021-07-1{0},{2}"), {}, TWO_SAMPLES),
        (strung("Strecke,Datum,Fang", "S{},1{}.07.2024,{}", (3, 4, 5)), REMOVALS, TWO_SAMPLES),
        (strung("site,run,caught", "S{},{},{}", ("I", "II", "III")), {}, TWO_SAMPLES),
        ("site,pass,catch|A,1,52|,2,21|,3,8|B,1,33|,2,15|,3,6", {}, TWO_SAMPLES),
        ("date,catch|2021-07-03,8|2021-07-02,21|2021-07-01,52", {}, [[52, 21, 8]]),
        ("date,catch|1/11/2024,52|1/12/2024,21|2/1/2024,8", {}, [[52, 21, 8]]),
        ("site,species,pass,n|A,eel,1,3|A,dace,1,9|A,dace,2,4", REMOVALS, [[3, 0], [9, 4]]),
        ("site,pass1,pass2,seconds|A,9,4,600|B,5,1,900", {}, [[9, 4], [5, 1]]),
        ("pass,catch,deaths|1,72,0|2,44,1|3,29,2", {}, [[72, 44, 29]]),
        ("month,day,catch|5,30,90|5,31,61|6,1,40|6,2,28", {}, [[90, 61, 40, 28]]),
        ("week,catch|51,90|52,61|1,40|2,28", REMOVALS, [[90, 61, 40, 28]]),
        ("date,catch|30-Dec,90|31-Dec,61|1-Jan,40", REMOVALS, [[90, 61, 40]]),
        ("site,run,pass1,pass2|A,30,9,4|B,55,5,1", {}, [[9, 4], [5, 1]]),
        (
            "stream,section,first,second,third|U,2,45,11,8|U,3,52,31,9",
            {},
            [[45, 11, 8], [52, 31, 9]],
        ),
        ("pass,adults,juveniles,total|1,30,20,50|2,15,5,20", {}, [[50, 20]]),
        ("reach;1;2;3|a;40;20;9|b;31;12;5", REMOVALS, [[40, 20, 9], [31, 12, 5]]),
        # A row for each fish.
        (fish("Date,Pass,Species,Length", "2024-07-01,{},trout,{}"), {}, [[7, 3, 2]]),
        (fish("run,length", "{},{}"), {}, [[7, 3, 2]]),
        (fish("species,pass", "trout,P{}"), {"occasions": 4}, [[7, 3, 2, 0]]),
        (fish("night,species", "{},rat"), REMOVALS, [[7, 3, 2]]),
        # Batch marks.
        ("lake,M,C,R|Long,150,112,21", {}, PETERSEN),
        ("150 112 21", {"layout": "batch-marks"}, PETERSEN),
        ("id,captures,recaptures|a,1,0|b,3,2|c,1,0", {}, {"1": 2, "3": 1}),
        ("mark,captures,recaptures|11,1,0|12,3,2|13,1,0", {}, {"1": 2, "3": 1}),
        # Ids and occasions.
        ("night,species,transponder|1,vole,a|1,vole,b|2,vole,a", {}, TWO),
        ("id,night,tag|1,1,a|2,1,b|3,2,a|4,1,c", {}, {"10": 2, "11": 1}),
        ("tag,night,date|a,1,2024-05-01|b,1,2024-05-01|a,2,2024-05-02", {}, TWO),
        ("1,v07|1,v11|1,v12|2,v07", {"layout": "long"}, {"10": 2, "11": 1}),
        ("K1,2024-05-13|K2,2024-05-13|K1,2024-05-14", {}, TWO),
        ("tag,night|0,1|1,1|0,2", {}, TWO),
        ("tag,night|a,1|,1|,2|a,3|,", {"skip_no_id": True}, {"101": 1}),
        ("date,species,trap|2024-05-01,fox,A|2024-05-01,owl,A|2024-05-02,fox,B", {}, TWO),
        ("tag,year,month,day|a,2024,5,31|b,2024,5,31|a,2024,6,1", {}, TWO),
        ("tag,month,day|a,12,31|b,12,31|a,1,1", {}, TWO),
        ("tag,sample|a,second|a,first|b,first", {}, TWO),
        ("tag,day,dna|a,1,collected|b,1,collected|a,2,", {}, TWO),
        ("tag,date,year|a,2024-05-01,2019|b,2024-05-01,2021|a,2024-05-02,2019", {}, TWO),
        # Headers.
        ("% id night trap|4 1 7|5 1 8|4 2 9", {}, TWO),
        ("# Session ID Occasion Detector|1 4 1 7 F|1 5 1 8 M|1 4 2 8 F", {}, TWO),
        ("#tag,night|a,1|b,1|a,2", {"layout": "long", "columns": ["#tag", "night"]}, TWO),
        ("# Vole study|# tag night|# exported today|a,1|b,1|a,2", {}, TWO),
        ("#Session ID Occasion Trap|A 4 1 7|A 5 1 8|# night two|A 4 2 8 # lame", {}, TWO),
        ("#,tag,night|1,a,1|2,b,1|3,a,2", {}, TWO),
        ("# Hare survey data|1 0 1|0 1 1", {}, {"011": 1, "101": 1}),
        ("id,source,sex,age|A,gp,F,unknown|B,gp,M,34|A,lab,F,35", {}, TWO),
        (
            "tag,date,weight|,yyyy-mm-dd,g|a,2024-05-01,20.1|b,2024-05-01,19|a,2024-05-02,22",
            {},
            TWO,
        ),
        ("reach,width,I,II|text,m,fish,fish|mill,4.5,64,22", REMOVALS, [[64, 22]]),
        (
            "id,night|1.01000e+02,1.00000e+00|1.02000e+02,1.00000e+00|1.01000e+02,2.00000e+00",
            {},
            TWO,
        ),
        ('"x"|"1" 1|"2" 30|"3" 2|"4" 12', PAIRS, {"1": 30, "2": 12}),
        (",0|0,1|1,30|2,2|3,12", PAIRS, {"1": 30, "2": 12}),
        (
            '"","x"|"1",8|"2",1|"3",30|"4",2|"5",12',
            {"layout": "incidence-frequencies"},
            {"1": 30, "2": 12},
        ),
        # Species.
        ("plot,species,n|A,ash,4|A,elm,1|B,ash,3", {}, {"1": 1, "7": 1}),
        ("genus,species,abundance|Parus,major,4|Picus,major,1", {}, {"1": 1, "4": 1}),
        ("otu,taxon,abundance|o1,Bacillus,4|o2,Bacillus,1", {}, {"1": 1, "4": 1}),
        ("site,species,q1,q2|A,ash,4,0|A,elm,0,1|B,ash,3,0", POOLED, {"1": 1, "7": 1}),
        ("species,cover,a,b,c|ash,0.5,4,0,1|elm,1.5,0,1,0", POOLED, {"1": 1, "5": 1}),
        ("site,bird,abundance|A,b1,4|A,b2,1|B,b1,3", {"covariates": ["site"]}, {"1": 1, "7": 1}),
        # MARK.
        ("1010 1 0 0 21.5;|0110 0 1 0 19.0;|0110 0 0 1 22;", {}, {"0110": 2, "1010": 1}),
        ("/* 2 groups */|1010 3 2;|0110 1 1;", {}, {"0110": 2, "1010": 5}),
    ],
)
def test_the_one_reading_left_is_taken(content, options, expected, read):
    data = read(content, **options)
    assert tally(data) == expected
    assert "  ! " not in repr(data)


@pytest.mark.parametrize(
    ("content", "options", "units"),
    [
        (fish("haul,length", "{},{}"), REMOVALS, [12, 19]),
        ("site,pass|A,1|A,1|A,2|A,3|B,1|B,1|B,2", {}, [7, 7]),
        (strung("stretch,fish", "S{0},{2}"), REMOVALS, [135, 135]),
        ("pass,2021,2022|1,50,40|2,20,22", REMOVALS, [132, 70, 62]),
        ("site,p1_2021,p2_2021,p1_2022,p2_2022|A,50,20,40,22", REMOVALS, [70, 62]),
        ("site,catch|A,50|B,20|C,9", REMOVALS, [79]),
        ("pass,catch,Wiederfang|1,72,0|2,44,6|3,29,7", {}, [145, 132]),
        ("day,traps,hours,catch|1,10,5,40|2,12,4,30", {}, [70, 70]),
        ("site,pass1,pass2,pass3,sec1,sec2,sec3|A,50,20,4,9,5,5|B,9,3,,4,4,4", {}, [86, 86]),
        ("date,M,C,R|2021-05-01,150,112,21|2022-05-01,100,60,9", {}, [392]),
        ("tag,night|101,1|102,1|-999,1|101,2|103,2|-999,2", {}, [3, 4]),
        ("tag,night|A1,1|A2,1|sin marca,1|sin marca,1|A1,2|A3,2", {}, [3, 4]),
        ("night,species,nr|1,vole,11|1,vole,12|1,mouse,13|2,vole,11|2,mouse,14", {}, [2, 4]),
        ("meadow,tag,night|N,1,1|N,2,1|N,1,2|N,3,2|S,1,1|S,2,1|S,2,2|S,3,2", {}, [6, 3]),
        ("session,id,occasion|s1,a,1|s1,b,1|s1,a,2|s2,a,1|s2,c,2", {}, [4, 3, 3, 3]),
        ("Nr,wood,marsh|412,5,3|377,1,0|508,0,1|231,0,0", POOLED, [3, 4]),
        ("gp,lab,care,count|1,0,0,12|0,1,0,8|0,0,1,14|1,0,1,2", {"covariates": ["care"]}, [36, 22]),
        ("day,check,catch|1,am,90|1,pm,61|2,am,40|2,pm,28", REMOVALS, [219, 219]),
        ("site,coho1,coho2,cutt1,cutt2|A,96,23,12,4", REMOVALS, [119, 16]),
        ("pass,caught,released|1,72,72|2,44,44", {}, [116]),
        ("tag,week,night|a,1,1|a,1,2|b,1,2|a,2,1|c,2,2", {}, [3, 3, 3]),
        (
            "code,date,combo|" + "|".join(f"{'NR'[i % 2]},{i // 12},c{i % 12}" for i in range(24)),
            {},
            [2, 12],
        ),
        (
            "tag,night,recaptured|"
            + "|".join(f"a{i // 2},{i % 2},{int(i % 4 > 0)}" for i in range(12)),
            {},
            [6, 6],
        ),
        ("1010 1 0 21;|0110 0 1 19;", {}, [2, 42]),
    ],
)
def test_several_readings_are_shown_with_their_units(content, options, units, read):
    with pytest.raises(DataError) as asked:
        read(content, **options)
    offered = offers(asked.value)
    assert [n for _, _, n in offered] == units
    assert [read(content, **options | chosen).n for chosen, _, _ in offered] == units


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("marked,caught,recaptured|150,112,121", {}, "121 recaptures in line 2"),
        ("pass,length,recap|1,90,N|1,80,N|2,85,Y|2,70,N", {}, "Schnabel.*a row for each sample"),
        ("pass,catch|1,52|2,21|2,21|3,8", {}, "pass 2 comes again in line 4"),
        ("d1,d2,d3|1,0,1|0,1,2|1,1,0", {}, "line 3, column 'd3' is '2'"),
    ],
)
def test_what_has_no_right_reading_is_offered_none(content, options, message, read):
    with pytest.raises(DataError, match=message) as stopped:
        read(content, **options)
    assert not offers(stopped.value)


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("tag,night,notes|" + LOG.format("", "died in trap"), {}, "2 units left the study"),
        ("tag,d1,d2,notes|a,1,1,dead|b,1,0,dead|c,0,1,ok", {}, "1 unit left the study"),
        ("tag,night,died|" + LOG.format("no", "perhaps"), {}, "'perhaps', first in line 3"),
        ("2021-06-10,2021-06-11,2021-10-10,2021-10-11|1,1,0,0|0,0,1,0", {}, "1 in 2021-06"),
        ("tag,year,night|a,2021,1|a,2021,2|c,2024,1|d,2024,2", {}, "not closed.*by='year'"),
        ("pass,catch,recaps|1,72,0|2,44,6", {"columns": ["pass", "catch"]}, "not removals"),
        ("pass,catch,effort|1,72,1|2,44,3", {"columns": ["pass", "catch"]}, "taken to be equal"),
        (
            "site,id,night|N,1,1|N,2,1|N,1,2|S,1,1|S,2,2",
            {"layout": "long", "columns": ["id", "night"]},
            "more than one 'site'",
        ),
    ],
)
def test_a_warning_follows_the_data(content, options, warning, read):
    assert re.search(warning, read(content, **options).cautions()[0])


@pytest.mark.parametrize(
    ("content", "lost"),
    [
        ("tag,night,fate|" + LOG.format("released", "died in trap"), 2),
        ("tag,night,alive|" + LOG.format("yes", "no"), 2),
        ("tag,night,mortality|" + LOG.format("", "x"), 2),
        ("tag,d1,d2,fate|a,1,1,dead|b,1,0,dead|c,0,1,ok", 1),
    ],
)
def test_a_column_of_fates_gives_the_losses(content, lost, read):
    assert f"; {lost} unit{'s' * (lost > 1)} lost on capture>" in repr(read(content))


def test_blocks_that_share_their_units_draw_no_warning_unless_they_share_very_few(read):
    def log(second):
        rows = [(tag, f"2021-06-1{day}") for tag in range(1, 21) for day in (0, 1)]
        rows += [(tag, f"2021-09-1{day}") for tag in second for day in (0, 1)]
        return read("tag,date|" + "|".join(f"K{tag},{day}" for tag, day in rows))

    assert "  ! " not in repr(log(range(5, 25)))
    assert "Only 1 unit came in more than one" in log(range(20, 40)).cautions()[0]


def test_a_blank_measurement_can_mean_a_miss(read):
    grid = [
        f"a{i},{night},{'' if night == i % 2 else 20.5 + i}" for i in range(6) for night in (0, 1)
    ]
    content = "tag,night,weight|" + "|".join(grid)
    with pytest.raises(DataError, match="'weight' say whether the unit was seen"):
        read(content)
    assert tally(read(content, count="weight")) == {"01": 3, "10": 3}


def test_a_death_in_a_register_is_no_loss(read):
    assert "  ! " not in repr(read("id,source,died|a,gp,1|b,gp,0|c,lab,0|b,lab,0"))


def test_an_empty_sample_keeps_its_row(read):
    table = "plot,habitat,fox,owl|A,wood,2,1|B,wood,3,0|C,heath,0,0"
    data = read(table, layout="species-columns", tally="captures", covariates=["habitat"])
    (heath, nothing), (wood, some) = split(data, ["habitat"])
    assert (heath, wood, tally(some)) == (
        {"habitat": "heath"},
        {"habitat": "wood"},
        {"1": 1, "5": 1},
    )
    assert "No unit was seen" in str(nothing)


@pytest.mark.parametrize("nights", [("1e+00", "2e+00"), ("1.00E+00", "2.00E+00"), ("1.00", "2.00")])
def test_occasions_are_numbers_in_any_format(nights, read):
    assert tally(read("tag,night|a,{1}|a,{0}|b,{0}".format(*nights))) == TWO


def test_a_date_rounded_by_an_exponent_is_no_occasion(read):
    with pytest.raises(DataError, match="does not give the order"):
        read("tag,night|a,2.02E+07|a,2.03E+07|b,2.02E+07")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("tag,night|,-|a,1|a,2|b,1", TWO),
        ("marked,caught,recaptured|-,-,-|15,11,2", [[15, 11], [0, 2], [0, 15]]),
    ],
)
def test_dashes_under_the_header_are_a_row_of_units(content, expected, read):
    assert tally(data := read(content)) == expected
    assert "line 2 as a row of units" in repr(data)


def test_dates_that_lost_their_format_still_fall_in_blocks(read):
    # A spreadsheet's day 44197 is 1 January 2021, and 45292 is 1 January 2024.
    data = read("tag,date|a,44197|a,44198|b,44197|c,45292|c,45293")
    assert "(2 in 2021, 1 in 2024)" in data.cautions()[0]


def test_a_species_spelt_in_two_ways_is_pointed_out(read):
    data = read("site,species,abundance|A,ash.,4|A,elm,1|B,ash,9|B,elm,2")
    assert "'ash' and 'ash.' are different units" in repr(data)


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("marked,caught,recaptured|about 150,112,21", "marked"),
        ("police,hospital,treatment,count|?,0,0,12|0,1,0,8|0,0,1,14|1,1,1,3", "police"),
    ],
)
def test_a_slip_that_stops_every_reading_is_named_alone(content, column, read):
    with pytest.raises(DataError, match=f"^The value in line 2, column '{column}'"):
        read(content)
