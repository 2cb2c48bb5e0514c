"""Field sheets and registry extracts that could pass for something else. Tallies are by eye."""

import pandas as pd
import pytest
from test_reading_files import workbook
from test_reading_layouts import tally

import crjax
from crjax import DataError

THREE = {"01": 1, "10": 1, "11": 1}
THREE_SPECIES = {"1": 1, "5": 1, "10": 1}
CLASSES = {"1": 20, "2": 5, "3": 1}
SPECIES = "species,count|fox,10|owl,5|elk,1"
SITES = "site,pass1,pass2|A,10,4|B,20,6"
SEXES = "sex,a,b,count|F,1,0,10|F,0,1,8|F,1,1,3|M,1,0,11|M,0,1,9|M,1,1,2"
LONG = {"layout": "long"}


@pytest.fixture
def read(read):
    """A bar stands for the end of a line."""
    return lambda content, **options: read(content.replace("|", "\n"), **options)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        # Totals and summaries are no units.
        (SPECIES + "|Insgesamt,16", THREE_SPECIES),
        (SPECIES + "|Total individuals,16|Number of species,3", THREE_SPECIES),
        (SITES + "|Mean,15,5", [[10, 4], [20, 6]]),
        (SITES + "|Combined,30,10", [[10, 4], [20, 6]]),
        (SEXES + "|All,1,0,21|All,0,1,17|All,1,1,5", {"01": 17, "10": 21, "11": 5}),
        (SEXES + "|Total,1,0,21|Total,0,1,17|Total,1,1,5", {"01": 17, "10": 21, "11": 5}),
        ("id,a,b|A,yes,no|B,yes,yes|C,no,yes|Total,2,2", THREE),
        ("a,b|1,0|1,1|0,1|2,2", THREE),
        # Units are no totals, titles or footnotes.
        ("id,resection,a,b|A,Partial,yes,no|B,Total,no,yes|C,Total,yes,yes", THREE),
        ("id,season,day|A,SPR,1|B,SUM,2|A,SUM,2|C,SPR,1", THREE),
        ("name,d1,d2|Big Al,x,x||Red Sue,,x|Old Tom,x,", THREE),
        ("name,day,notes|Ann Lee,May 1,late|Bo Li,May 1,||Ann Lee,May 2,|Cy Day,May 2,", THREE),
        ("id,date,notes|#1,2024-05-01,wet|#2,2024-05-01,|#1,2024-05-02,|#3,2024-05-02,", THREE),
        ("A,1,,,|B,1,1,1,1|C,,1,1,1", {"0111": 1, "1000": 1, "1111": 1}),
        ("id,date|A,2024-05-01|12,2024-05-01|13,2024-05-02|12,2024-05-02", THREE),
        ("Site,Marsh|Year,2024||captures,count|1,20|2,5|3,1", CLASSES),
        ("2024|id,a,b|A,1,0|B,1,1|C,0,1|1 = seen; 0 = not seen,,", THREE),
        ("Voles, north grid|id,day|A,1|B,1|A,2|C,2|(4 rows)", THREE),
        ("id,a,b,|A,1,0,lame|B,1,1,|C,0,1,", THREE),
        # Cells and columns.
        ("id,a,b|A,1,-|B,1,1|C,-,1", THREE),
        ("id,a,b|A,✓,|B,✓,✓|C,,✓", THREE),
        ("record_id,a,b|1,Checked,Unchecked|2,Checked,Checked|3,Unchecked,Checked", THREE),
        ("a,b,Remarks|1,0,checked|1,1,|0,1,", THREE),
        ("id,a,b|A,Sí,No|B,Sí,Sí|C,No,Sí", THREE),
        ("id,sex,d1,d2|A,1,1,0|B,2,1,1|C,1,0,1", THREE),
        ("id,sex,a,b|A,F,T,F|B,F,T,T|C,M,F,T", THREE),
        ("id,history,lab,gp|A,none,1,0|B,asthma,1,1|C,none,0,1", THREE),
        ("a,b,Freq|0,0,NA|1,0,1|0,1,1|1,1,1", THREE),
        ("captures,count|0,?|1,20|2,5|3,1", CLASSES),
        ("site,id,d1,d2|N,1,1,0|N,2,1,1|S,1,0,1", THREE),
        ("Study ID,NHS number,Name,Surname,a,b|17,91,Al,X,1,0|4,52,Al,Y,1,1|9,73,Bo,Y,0,1", THREE),
        ("d1am,d1pm,d2am|1,0,0|0,1,1", {"011": 1, "100": 1}),
        ("id,day1,day10,day2|A,1,1,0|B,0,0,1", {"010": 1, "101": 1}),
        ("id,2024-05-03,2024-05-01,2024-05-02|A,1,1,0|B,0,0,1", {"010": 1, "101": 1}),
        # Long records.
        ("species,Ear tag,day,recap|vole,A,1,N|vole,A,2,Y|vole,B,1,N|vole,C,2,N", THREE),
        ("name,Date (dd/mm/yyyy)|A  L,13/05/24|A L,14/05/24|B,13/05/24|C,14/05/24", THREE),
        ("mouse_id,Date of capture|A,2024-05-01|A,2024-05-02|B,2024-05-01|C,2024-05-02", THREE),
        ("tag,day,time|A,1,06:00|A,2,06:10|B,1,06:20|C,2,06:30", THREE),
        ("source,id,notes|Source A,P,late|Source A,Q,|Source B,P,|Source B,R,", THREE),
        ("id,year,Date caught|A,2024,2024-05-01|A,2024,2024-05-02", {"11": 1}),
        ("site,species,abundance|A,fox,4|A,owl,5|B,fox,6|B,elk,1", THREE_SPECIES),
        ("d1,d2,d3,d4,resight,sex|1,0,0,1,0,M|0,0,0,0,1,M", {"00001": 1, "10010": 1}),
        # Removals and MARK.
        ("pass,length|1,100|1,120|2,90", [[2, 1]]),
        ("site,1st pass,2nd pass|A,10,4", [[10, 4]]),
        ("site,run1,run2,Run 3 (fish)|A,10,4,1", [[10, 4, 1]]),
        ("pass,captures|1,20|2,9", [[20, 9]]),
        ("10 1; /* a */|01 1.000; 11 1;", THREE),
        ("/* note; /* again */|10 1;|/* 10 5; */|01 1;|11 1;", THREE),
    ],
)
def test_read_as_meant(content, expected, read):
    assert tally(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "question", "answer", "expected"),
    [
        ("captures,fish|1,20|2,5|3,1", "Is 'fish' the number", {"count": "fish"}, CLASSES),
        (
            "a,b,person|1,0,20|0,1,5",
            "Is 'person' the number",
            {"count": "person"},
            {"01": 5, "10": 20},
        ),
        ("abundance,species|1,20|2,5|3,1", "Is 'species'", {"layout": "frequencies"}, CLASSES),
        ("frequency,species|1,20|2,5|3,1", "Is 'species'", {"layout": "frequencies"}, CLASSES),
        ("day,captures|1,20|2,9", "catch of each 'day'", {"layout": "removals"}, [[20, 9]]),
        (
            "species,abundance|fox,4|owl,5|fox,6|elk,1",
            "'fox' comes again in line 4",
            {**LONG, "tally": "captures"},
            THREE_SPECIES,
        ),
        (
            "record_id,passport_no,source|1,111,lab|2,222,lab|3,111,gp|4,333,gp",
            "'record_id' or 'passport_no' tell the units",
            {**LONG, "columns": ["passport_no", "source"]},
            THREE,
        ),
        (
            "id,week,Date caught|A,1,2024-05-01|A,1,2024-05-02|A,2,2024-05-09",
            "'week' or 'Date caught' tell the occasions",
            {**LONG, "columns": ["id", "Date caught"]},
            {"111": 1},
        ),
        (
            "id,day,detected|A,1,1|A,2,1|B,1,0|C,1,1",
            "'detected' say whether",
            {"count": "detected", "complete": False},
            {"10": 1, "11": 1},
        ),
        (
            "id,date|A,31052024|B,01062024|B,31052024",
            "does not give the order",
            {"occasions": ["31052024", "01062024"]},
            {"10": 1, "11": 1},
        ),
        (
            "id,ward,a,b|A,1,1,0|B,1,1,0|C,1,0,1|D,1,0,1|E,1,1,1",
            "'ward' a list.*every unit is on it",
            {"covariates": ["ward"]},
            {"01": 2, "10": 2, "11": 1},
        ),
        (
            "d1,d2,d3,resight,sex|1,0,1,0,M|0,0,1,1,M",
            "'resight' a list",
            {"columns": ["d1", "d2", "d3", "resight"]},
            {"0011": 1, "1010": 1},
        ),
        (
            "gp,lab,hiv" + "|1,0,0|1,0,1|0,1,0|0,1,1" * 5,
            "'hiv' a list.*no unit was seen only there",
            {"covariates": ["hiv"]},
            {"01": 10, "10": 10},
        ),
        (
            "site,pass1,pass2,pass3_late|A,10,4,1",
            "Is column 'pass3_late' a pass",
            {"columns": ["pass1", "pass2", "pass3_late"]},
            [[10, 4, 1]],
        ),
    ],
)
def test_asked_and_settled(content, question, answer, expected, read):
    with pytest.raises(DataError, match=question):
        read(content)
    assert tally(read(content, **answer)) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SPECIES + "|Total individuals,17", {}, "total in line 5 is not the sum"),
        ('"",id,d1,d2|1,A,1,0|2,B,0,1|3,A,0,1', {}, "'A' comes again in line 4"),
        ("Ear tag,d1,d2,weight|K1,1,0,2.5|K2,1,0,2.1|k1,0,1,2.6", {}, "'k1' comes again"),
        ("nhs_number,lab,gp|111,1,0|222,0,1|111,0,1", {}, "'111' comes again"),
        ("id,captures|A,1|B,2|A,1", {}, "'A' comes again"),
        ("id,captures|A,1|B,2|A,1", {**LONG, "tally": "captures"}, "number of captures in each"),
        ("species,s1,s2|fox,1,0|owl,1,1|fox,0,1", {"layout": "species-rows"}, "'fox' comes again"),
        ("species,a,b,N|fox,1,0,1|owl,2,1,3|elk,4,1,5", {"layout": "species-rows"}, "'N' equals"),
        ("id,a,b,c|A,1,0,-|B,0,1,-|C,1,1,1", {}, "line 2, column 'c' is '-'"),
        ("id,a,b|A,1,-|B,,1|C,1,1", {}, "line 2, column 'b' is '-'"),
        ("units,visits|20,1|5,2|1,3", {"layout": "frequencies"}, "Which column holds"),
        ("1,2,4,7|20,5,3,1", {"layout": "frequencies"}, "do not rise"),
        ("id,date|A,24-05-31|A,24-06-01", {}, "is the year first"),
        ("id,day|new,1|new,2", {}, "'new'.*own id"),
        ("id,day|#REF!,1|#REF!,2", {}, "line 2.*own id"),
        ("species,tag,day|vole,1,1|mouse,1,2", {}, "'tag' or 'species' tell the units"),
        ("id,day,status|A,1,caught|A,2,missed|B,1,missed|B,2,caught", {}, "'status' say whether"),
        ("1,50,20|2,40,10|3,30,9", {"layout": "removals"}, "number the samples"),
        ("id,pass1,pass2,pass3|A,1,0,0|B,0,1,2", {}, "a sample, or a unit"),
        ("1010 1|1100 2;|1110 1|1001 3;", {"layout": "mark", "groups": 1}, "line 1.*semicolon"),
        ("0110 2; /* tag 1|1100 1 /* tag 2 */;|1010 1;", {}, "line 1 is not closed"),
    ],
)
def test_refused(content, options, message, read):
    with pytest.raises(DataError, match=message):
        read(content, **options)


def test_tables_from_other_programs(read):
    table = '"","Var1","Freq"|"1","1",20|"2","2",5|"3","3",2|"4","4",1'
    assert tally(read(table, layout="frequencies")) == {"1": 20, "2": 5, "3": 2, "4": 1}
    mothur = "label\tGroup\tnumOtus\tOtu1\tOtu2\tOtu3|0.03\tA\t3\t8\t0\t1|0.03\tB\t3\t2\t5\t0"
    assert tally(read(mothur, layout="species-columns", tally="captures")) == THREE_SPECIES
    traits = "species,mass,s1,s2,richness|fox,6,8,2,2|owl,1,0,5,1|elk,300,1,0,1"
    assert tally(read(traits, layout="species-rows", tally="captures")) == THREE_SPECIES


def test_doubts_that_do_not_stop_are_shown(read):
    shown = repr(read("site,id,occasion|N,A 1,morning|S,A 1,evening|N,A1,morning"))
    assert "told apart by 'id', and occasions by 'occasion'" in shown
    assert "alphabetical order: evening, morning" in shown
    assert "their 'site' differs" in shown
    assert "'a 1' and 'a1' are different" in shown
    assert "Took line 1 for the header: 1O" in repr(read("1O|5|3", layout="abundance"))
    assert "row of totals" in read(SPECIES + "|Kopā,16").cautions()[0]


def test_the_index_of_a_dataframe_is_read():
    captures = pd.Series([1] * 20 + [2] * 5 + [3], name="captures")
    assert tally(crjax.read(captures.value_counts())) == CLASSES
    with pytest.raises(DataError, match="Which column holds"):
        crjax.read(captures.value_counts().rename_axis(None), layout="frequencies")
    cells = pd.DataFrame({"a": [1, 0, 1, None], "b": [0, 1, 1, None]})
    assert tally(crjax.read(cells)) == tally(crjax.read(cells.value_counts())) == THREE
    when = pd.Categorical(["noon", "dusk", "noon"], ["noon", "dusk"], ordered=True)
    records = pd.DataFrame({"id": list("AAB"), "occasion": when})
    assert tally(crjax.read(records.set_index("id"))) == {"10": 1, "11": 1}


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    sheets = {"Read me": [["Trapped in May"]], "Data": [["a", "b"], [1, 0], [1, 1], [0, 1]]}
    (path := tmp_path / "voles.xlsx").write_bytes(workbook(**sheets))
    assert tally(data := crjax.read(path)) == THREE
    assert "The sheet is 'Data'" in repr(data)
