"""Each layout, and each question that the reader asks in place of a guess."""

import pandas as pd
import pytest

import crjax
from crjax import DataError

MARK = """/* 4 occasions; groups: male, female;
   covariate: weight */
/* tag 17 */ 1010  1  0  21.5;
0110  0  2  19.0 ;
1100 -1  0
  23.1;  /* died in the trap */
"""
SPECIES_IN_ROWS = "species,s1,s2,s3,Total\nfox,2,0,1,3\nowl,0,0,1,1\nelk,0,0,0,0\nTotal,2,0,2,4\n"
SPECIES_IN_COLUMNS = "plot,fox,owl,elk\n1,2,0,0\n2,0,0,0\n3,1,1,0\n"
# Nobody is in the table for being male alone.
TRAIT = "a,b,m,count\n1,0,0,30\n1,0,1,30\n0,1,0,30\n0,1,1,30\n1,1,0,10\n1,1,1,10\n"


def tally(data):
    if isinstance(data, crjax.Removals):
        return data.catches.tolist()
    if isinstance(data, crjax.BatchMarks):
        return [data.caught.tolist(), data.recaptured.tolist(), data.marked.tolist()]
    return dict(zip(data.cell_labels(data.cells), data.cell_counts.tolist(), strict=True))


FIVE_UNITS = {"01": 1, "10": 3, "11": 1}
SIXTEEN_SPECIES = {"1": 10, "2": 5, "7": 1}


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1 1\n1 0\n1 0\n1 0\n0 1\n", {}, FIVE_UNITS),
        ("1 1 1\n1 0 3\n0 1 1\n", {"count": "3"}, FIVE_UNITS),
        ("id,a,b\n1,1,1\n2,1,0\n3,1,0\n4,1,0\n5,0,1\n", {}, FIVE_UNITS),
        ("Tag No.,sex,a,b\nA,F,1,1\nB,F,1,0\nC,F,1,0\nD,M,1,0\nE,M,0,1\n", {}, FIVE_UNITS),
        ("day10,day9\n1,1\n0,1\n0,1\n0,1\n1,0\n", {}, FIVE_UNITS),
        ("day31,day1\n1,1\n1,0\n1,0\n1,0\n0,1\n", {}, FIVE_UNITS),
        ("a,b,total\n1,1,2\n1,0,1\n1,0,1\n1,0,1\n0,1,1\n", {}, FIVE_UNITS),
        ("a,b,captures\n1,1,2\n1,0,1\n1,0,1\n1,0,1\n0,1,1\n", {}, FIVE_UNITS),
        ("ch    freq  sex\n0011  2     F\n1010  1     M\n", {}, {"0011": 2, "1010": 1}),
        ('CH\n="0011"\n\'0011\n1010\n', {}, {"0011": 2, "1010": 1}),
        ("0011\n0011\n1010\n", {}, {"0011": 2, "1010": 1}),
        ("ch,Freq\n11,2\n1010,-1\n", {"occasions": 5}, {"00011": 2, "01010": 1}),
        (MARK, {"groups": 2}, {"0110": 2, "1010": 1, "1100": 1}),
        ("\r\n  0110 2;\r\n\r\n  1010 1;\r\n", {}, {"0110": 2, "1010": 1}),
        ("glabel(1)=M;\nglabel(2)=F;\n0110 2 1; 1010 0 1;", {}, {"0110": 3, "1010": 1}),
        ("id,occasion\n007,1\n007,3\nA12,2\n", {}, {"101": 1, "010": 1}),
        ("id,occasion\n007,1\n7,2\n7,2\n", {"occasions": 3}, {"100": 1, "010": 1}),
        ("id,day\na,1\nA,2\n", {"match_case": False}, {"11": 1}),
        ("id,day\na,1\nA,2\n", {"match_case": True}, {"10": 1, "01": 1}),
        ("id,day,seen\na,1,yes\na,2,no\nb,1,no\nb,2,yes\n", {"count": "seen"}, {"10": 1, "01": 1}),
        ("who,when\na,1\na,2\n", {"layout": "long", "columns": ["who", "when"]}, {"11": 1}),
        ("id,occasion\na,1\na,1\nb,2\n", {"tally": "captures"}, {"1": 1, "2": 1}),
        ("id\na\nb\na\n", {"layout": "long", "tally": "captures"}, {"1": 1, "2": 1}),
        ("captures,count\n7,1\n1,10\n2,5\n3,0\n", {}, SIXTEEN_SPECIES),
        ("k,f_k\n1,10\n2,5\n7,1\nTotal,16\n", {}, SIXTEEN_SPECIES),
        ("index,frequency\n1,10\n2,5\n7,1\n", {"layout": "frequencies"}, SIXTEEN_SPECIES),
        ("1,10\n2,5\n7,1\n", {"layout": "frequencies"}, SIXTEEN_SPECIES),
        ("1 10 2\n5 7 1\n", {"layout": "frequencies"}, SIXTEEN_SPECIES),
        ("8 1 10 2 5 7 1", {"layout": "incidence-frequencies"}, SIXTEEN_SPECIES),
        ("captures,count\n0,9\n1,10\n2,5\n7,1\n", {"complete": False}, SIXTEEN_SPECIES),
        ("captures,count\n1,2\n27 or more,1\n", {}, {"1": 2, "27+": 1}),
        ("captures,count\n1,2\n>26,1\n", {}, {"1": 2, "27+": 1}),
        ("sex,Captures\nF,1\nM,3+\nM,1\n", {}, {"1": 2, "3+": 1}),
        ("site,captures,freq\nA,1,1\nA,3+,1\nB,1,1\nB,2,0\n", {}, {"1": 2, "3+": 1}),
        ("2\n1\n0\n1\n40000\n", {"layout": "abundance"}, {"1": 2, "2": 1, "40000": 1}),
        ("2 1 1 0", {"layout": "abundance"}, {"1": 2, "2": 1}),
        ("fox,owl,elk\n2,1,1\n", {"layout": "abundance"}, {"1": 2, "2": 1}),
        ("species,abundance\nfox,2\nowl,1\nelk,0\n", {}, {"1": 1, "2": 1}),
        ("species,count\nfox,2\nowl,1\n", {}, {"1": 1, "2": 1}),
        ("8\n2\n1\n1\n", {"layout": "incidence"}, {"1": 2, "2": 1}),
        (SPECIES_IN_ROWS, {"layout": "species-rows", "tally": "captures"}, {"1": 1, "3": 1}),
        (SPECIES_IN_ROWS, {"layout": "species-rows", "tally": "occasions"}, {"001": 1, "101": 1}),
        (SPECIES_IN_COLUMNS, {"layout": "species-columns", "tally": "captures"}, {"1": 1, "3": 1}),
        (
            SPECIES_IN_COLUMNS.replace(",2", ",1"),
            {"layout": "species-columns"},
            {"001": 1, "101": 1},
        ),
        (
            "plot,fox,owl\nA,2,\nB,,1\n",
            {"layout": "species-columns", "tally": "captures"},
            {"1": 1, "2": 1},
        ),
        ("pass,catch\n2,4\n1,9\n3,0\n", {}, [[9, 4, 0]]),
        ("site,Pass 2,Pass 1\nA,0,1\nB,1,1\n", {}, [[1, 0], [1, 1]]),
        ("site,pass1,pass2\nA,9,4\nB,5,1\nTotal,14,5\n", {}, [[9, 4], [5, 1]]),
        (
            "site,run,caught\nA,1,9\nB,1,5\nA,2,4\nB,2,1\n",
            {"covariates": ["site"]},
            [[9, 4], [5, 1]],
        ),
        ("163 30 3", {"layout": "removals"}, [[163, 30, 3]]),
        ("catch\n163\n30\n3\n", {"layout": "removals"}, [[163, 30, 3]]),
        ("1,163\n2,30\n3,3\n", {"layout": "removals"}, [[163, 30, 3]]),
        ("9,4\n5,1\n", {"layout": "removals"}, [[9, 4], [5, 1]]),
    ],
)
def test_layouts(content, options, expected, read):
    assert tally(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("labels", "options", "names"),
    [
        ("10|2|1|02", {}, "1|2|10"),
        ("day10|Day2|day2", {}, "Day2|day10"),
        ("police|clinic|POLICE", {}, "clinic|police"),
        ("2024-03-01|1 March 2024|Feb 9, 2024 06:30", {}, "2024-02-09|2024-03-01"),
        ("13/01/2024|01/02/2024|1.2.2024", {}, "2024-01-13|2024-02-01"),
        ("01/13/24|01/02/24", {}, "2024-01-02|2024-01-13"),
        ("01/03/2024|01/02/2024", {}, "01/02/2024|01/03/2024"),
        ("01/02/2024|02/01/2024", {"day_first": True}, "2024-01-02|2024-02-01"),
        ("June|may", {"occasions": ["May", "June", "July"]}, "May|June|July"),
        ("2020|2022", {"occasions": range(2020, 2023)}, "2020|2021|2022"),
    ],
)
def test_the_order_of_long_records(labels, options, names):
    labels, names = labels.split("|"), names.split("|")
    data = crjax.read(pd.DataFrame({"id": range(len(labels)), "occasion": labels}), **options)
    assert (list(data.names), data.n) == (names, len(labels))


@pytest.mark.parametrize(
    ("content", "question", "answer"),
    [
        (
            "a,b,sex\n1,0,1\n0,1,0\n",
            "'sex' a list, or a covariate.*--covariates sex",
            {"covariates": ["sex"]},
        ),
        (
            "d1,d2,d3,fat\n1,0,0,1\n0,1,1,0\n",
            "'fat' a list.*--columns d1,d2,d3,fat",
            {"columns": ["d1", "d2", "d3", "fat"]},
        ),
        (
            "list1,list2,list3,list4,police,x\n1,0,0,0,1,a\n0,1,1,1,0,b\n",
            "'police' a list",
            {"covariates": ["police"]},
        ),
        ("a,b,c\n1,0,yes\n0,1,no\n", "'c' a list.*not written like", {"covariates": ["c"]}),
        (TRAIT, "'m' a list.*no unit was seen only there", {"covariates": ["m"]}),
        (
            "a,b,count\n1,0,5\n0,0,9\n",
            r"line 3 is all zeros \(9 units.*--complete",
            {"complete": True},
        ),
        ("captures,count\n1,6\n0,4\n", "line 3 is 0.*--incomplete", {"complete": False}),
        ("a,b,hares\n1,0,5\n0,1,2\n", "Is 'hares' the number of units", {"count": "hares"}),
        ("0,1,1,18\n1,0,1,4\n", "Is '4' the number of units", {"count": "4"}),
        ("1,0,1\n0,1,1\n1,1,1\n", "is 1 in every row", {"count": "3"}),
        ("ch,hares\n01,5\n10,2\n", "Is 'hares' the number of units", {"count": False}),
        (
            "site,captures,bears\nA,1,50\nA,2,20\nB,1,40\n",
            "Is 'bears' the number",
            {"count": "bears"},
        ),
        ("a,b,count,n\n1,0,2,3\n", "both look like counts", {"count": "count"}),
        ("L,M,N\n1,0,1\n1,1,0\n", "could be the count or an occasion", {"columns": list("LMN")}),
        ("a,b,n\n1,1,2\n1,0,1\n1,1,2\n0,1,1\n", "equals the number of captures", {"count": False}),
        (
            "a,b,captures\n1,0,3\n0,1,2\n1,0,3\n",
            "also columns of 0 and 1",
            {"columns": ["captures"]},
        ),
        ("id,a,b\nx,1,0\ny,1,1\nx,0,1\n", "'x' comes again in line 4", {"covariates": ["id"]}),
        (
            "site,fox,owl\nA,1,0\nB,1,1\nC,0,1\n",
            "species in columns",
            {"layout": "species-columns"},
        ),
        ("ch\n11\n1010\n", "line 2.*leading zeros.*--occasions", {"occasions": 4}),
        ("1010 1 0;\n", "how many are the frequencies of groups", {"groups": ["male", "female"]}),
        ("101001 9;\n100100 8;\n001010 7;\n", "live and dead", {"layout": "mark"}),
        ("id,day\na1,1\nA1,2\n", "'A1' and 'a1' one unit", {"match_case": False}),
        (
            "id,day,hit\na,1,1\na,2,0\nb,2,1\n",
            "'hit' say whether the unit was seen",
            {"count": "hit"},
        ),
        ("id,date\na,01/02/2024\nb,02/01/2024\n", "day or the month first", {"day_first": False}),
        ("id,month\na,May\nb,June\n", "does not give the order", {"occasions": ["May", "June"]}),
        (
            "id,day,year\na,1,9\na,2,9\na,1,8\nb,2,8\n",
            "more than one 'year'",
            {"columns": ["id", "day"]},
        ),
        ("3\n1\n2\n", "bare list of numbers fits several", {"layout": "abundance"}),
        ("1,10\n2,5\n3,1\n", "Two columns of numbers fit several", {"layout": "removals"}),
    ],
)
def test_a_file_that_reads_two_ways_stops_until_it_is_settled(content, question, answer, read):
    with pytest.raises(DataError, match=f"(?s){question}"):
        read(content)
    assert read(content, **answer).n > 0


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b,c\n1,0,1\n0,1,0\n1,1,l\n", {}, "line 4, column 'c' is 'l'"),
        ("a,b,c\n1,0,1\n0,1,0\n1,1,-\n", {}, "line 4, column 'c' is '-'"),
        ("d1,d2,d3\n1,0,4\n0,1,3\n1,1,5\n", {}, "line 2, column 'd3' is '4'"),
        ("a,b,c\n1,0,NA\n0,1,NA\n1,1,1\n", {}, "line 2, column 'c' is missing"),
        ("a,b\n1,0\n1,1\n", {"complete": True}, "needs an all-zero history"),
        ("a,b\n1,0\n1,1\n", {"occasions": 3}, "does not apply to a table of histories"),
        ("a,b,hares\n1,0,5\n0,1,2\n", {"columns": ["a", "b"]}, "Is 'hares' the number"),
        ("ch\n0011\n011\n", {}, "line 3.*3 digits"),
        ("ch\n0011\n1-01\n", {}, "line 3.*not surveyed"),
        ("ch\n1.01E+17\n", {"occasions": 18}, "cannot be repaired"),
        ("ch\n101010101010101000\n11\n", {"occasions": 18}, "cannot be repaired"),
        ("ch\n0000AB\n", {}, "multistate"),
        ("ch\n01\n00\n", {}, "line 3 is all zeros"),
        ("0110 2;\n1010 1\n0011 4;\n", {}, "line 2 does not end in a semicolon"),
        ("0110 2;\n1010 1 0011 4;\n", {}, "line 2 has 4 fields.*semicolon"),
        ("0110 2;\n1010\n", {}, "line 2, '1010', has no frequency"),
        ("/* tag 1 0110 2;\n/* tag 2 */ 1010 1;\n", {}, "line 1 is not closed"),
        (MARK, {"groups": 3}, "line 3, column 'frequency 3' is '21.5'"),
        (MARK, {"groups": 4}, "has 3 numbers"),
        ("id,day\na,1\n,2\n", {}, "line 3, column 'id' is missing"),
        ("id,day\nunmarked,1\nunmarked,2\n", {}, "'unmarked'.*own id"),
        ("id,day\n9.85E+14,1\n9.85E+14,2\n", {}, "stored as numbers"),
        ("id,day\na,1\nb,5\n", {"occasions": 4}, "line 3.*not among those given"),
        ("id,day\na,13/01/2024\nb,01/14/2024\n", {}, "different orders"),
        ("id,day\na,2024-02-30\nb,2024-02-01\n", {}, "not a date"),
        ("id,day,sex\na,1,F\na,2,M\n", {"covariates": ["sex"]}, "between line 2 and line 3"),
        ("captures,count\n1,0.6\n2,0.4\n", {}, "line 2.*not weights or proportions"),
        ("captures,count\n1,6\n1,4\n", {}, "Class 1 is given twice"),
        ("8 1 10 2 5", {"layout": "frequencies"}, "do not pair up"),
        ("3 1 10 2", {"layout": "incidence"}, "10 captures, but the first number gives 3"),
        (SPECIES_IN_ROWS, {"layout": "species-rows"}, "abundances.*--tally"),
        ("pass,catch\n1,9\n3,4\n", {}, "pass 2 was expected, but line 3 has 3"),
        ("pass1,pass3\n9,4\n", {}, "where pass 2 should be"),
        ("pass,catch\n1,9\n2,4\n", {"complete": True}, "does not apply to removals"),
    ],
)
def test_mistakes_are_named(content, options, message, read):
    with pytest.raises(DataError, match=f"(?s){message}"):
        read(content, **options)


def test_mark_keeps_groups_covariates_and_losses(read):
    data = read(MARK, "voles.inp", groups=["male", "female"])
    columns = data._records.complete_columns(["group", "cov1"])
    assert columns.to_numpy().tolist() == [["male", 21.5], ["female", 19.0], ["male", 23.1]]
    assert data._records.lost.tolist() == [False, False, True]
    assert "1 unit lost on capture" in data.frequencies().cautions()[0]


def test_numbers_cannot_stand_for_histories():
    frame = pd.DataFrame({"ch": [11, 10]})
    with pytest.raises(DataError, match="leading zeros"):
        crjax.read(frame)
    assert tally(crjax.read(frame, occasions=3)) == {"010": 1, "011": 1}


def test_what_was_understood_is_shown(read):
    data = read("id,day,sex,weight\na,1,F,20\na,1,F,21\na,2,F,22\nb,4,M,19\n", covariates=["sex"])
    assert repr(data).splitlines()[:2] == [
        "<Histories: 2 units seen on 3 occasions>",
        "Read as a record of each capture; covariates: sex; columns ignored: weight.",
    ]
    assert "have gaps" in repr(data)
    assert "leaves out 1 record" in repr(data)
    mice = read("y1,y2,y3,y4,sex,age\n1,0,0,1,0,young\n1,0,0,1,1,adult\n")
    assert (mice.n, mice.occasions, mice.ignored_columns) == (2, 4, ("sex", "age"))
    assert "Only y1 to y4 are occasions" in repr(mice)


def test_occasions_and_ages_reach_the_data(read):
    assert read("8 2 1", layout="incidence").occasions == 8
    assert read("captures\n1\n1\n", occasions=5).occasions == 5
    assert read("age,catch\n2,9\n3,4\n").ages.tolist() == [2, 3]
    assert "row of totals" in read("pass1,pass2\n9,4\n5,1\n14,5\n").cautions()[0]
    plots = pd.DataFrame({"fox": [1] * 300, "owl": [1] + [0] * 299})
    many = crjax.read(plots, layout="species-columns")
    assert (tally(many), many.occasions) == ({"1": 1, "300": 1}, 300)
