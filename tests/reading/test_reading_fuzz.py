"""Whatever the input, the reader gives data or a DataError. FUZZ_EXAMPLES sets how hard to look."""

import io
import os
from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from test_reading_files import AS_SAVED
from test_reading_layouts import MARK, SPECIES_IN_COLUMNS, SPECIES_IN_ROWS, TRAIT

import crjax
from crjax.reading.request import LAYOUTS

fuzzed = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "200")))
NAMES = "a b d1 d2 id day date ch count n captures k pass catch age pass1 pass2 site sex Total"
NAMES += " species abundance fish name year seen run1 2024-05-01 2024-05-02"
CELLS = (
    '0|1|1|0|1|2|3|-1|8+|>3|0+||NA|yes|no|x|0011|101|1.01|1,5|1.200|1e400|inf|"|;|Total|a|A|'
    "2024-01-02|01/02/2024|13.1.24|3 May 2024|May|\u0663|\u00b2|/*|*/|#|\r|99999999999999999999"
    "|Mean|All|-|24-05-31|31052024"
)
names = st.sampled_from(NAMES.split())
cells = st.sampled_from(CELLS.split("|"))
rare = {
    "columns": st.lists(names | st.just("1"), min_size=1, max_size=2),
    "count": names | st.just(False),
    "covariates": st.lists(names, max_size=1),
    "complete": st.booleans(),
    "occasions": st.integers(1, 5) | st.lists(cells, max_size=3),
    "tally": st.sampled_from(["occasions", "captures"]),
    "groups": st.integers(1, 2),
    "day_first": st.booleans(),
    "match_case": st.booleans(),
    "decimal": st.sampled_from(".,"),
}
one_option = st.one_of(*(st.fixed_dictionaries({name: value}) for name, value in rare.items()))
options = st.builds(
    lambda layout, extra: {"layout": layout, **extra},
    st.none() | st.sampled_from(list(LAYOUTS)),
    st.just({}) | one_option,
)


@st.composite
def tables(draw, cells=cells):
    """Each column keeps to a few values, so that many tables are nearly right."""
    header = draw(st.lists(names, min_size=1, max_size=4, unique=True))
    values = (
        st.just(["0", "1"]) | st.just(["1", "2", "3"]) | st.lists(cells, min_size=1, max_size=3)
    )
    columns = [st.sampled_from(draw(values)) for _ in header]
    return header, draw(st.lists(st.tuples(*columns), max_size=6))


def check(source, options):
    with suppress(crjax.DataError):
        data = crjax.read(source, **options)
        assert data.n >= 0
        assert "Read as" in repr(data)
        assert all(isinstance(caution, str) for caution in data.cautions())


@fuzzed
@given(tables(), st.booleans(), st.sampled_from([",", ";", "\t", " "]), options)
def test_any_table(table, headed, delimiter, options):
    header, rows = table
    check(io.StringIO("\n".join(map(delimiter.join, [header] * headed + rows))), options)


@fuzzed
@given(
    tables(
        cells | st.sampled_from([0, 1, 2, 1.5, True, None, np.nan, np.inf, pd.NA, pd.NaT, 10**30])
    ),
    st.sampled_from([lambda f: f, pd.DataFrame.convert_dtypes, lambda f: f.astype("category")]),
    options,
)
def test_any_dataframe(table, convert, options):
    frame = pd.DataFrame(table[1], columns=table[0]).replace({"0": 0, "1": 1}).infer_objects()
    with suppress(OverflowError, TypeError, RuntimeWarning):
        frame = convert(frame)
    check(frame, options)


@fuzzed
@given(
    st.sampled_from([*AS_SAVED.values(), MARK, SPECIES_IN_ROWS, SPECIES_IN_COLUMNS, TRAIT]),
    st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 6), cells.map(str.encode) | st.binary(max_size=3)
        ),
        max_size=3,
    ),
    options,
)
def test_any_damage_to_a_good_file(content, edits, options):
    raw = bytearray(content if isinstance(content, bytes) else content.encode())
    for place, length, insert in edits:
        start = int(place * len(raw))
        raw[start : start + length] = insert
    check(io.BytesIO(raw), options)


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.booleans(), min_size=3, max_size=3).filter(any), min_size=2, max_size=8),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Relevé de 2019\n", "Site: A\n\n"]),
    st.randoms(),
)
def test_every_layout_of_one_study_gives_its_histories(rows, delimiter, encoding, title, random):
    strings = ["".join(str(int(seen)) for seen in row) for row in rows]
    records = [[f"u{i}", str(j + 1)] for i, j in np.argwhere(rows)]
    random.shuffle(records)
    for lines, options in (
        ([["id", "1", "2", "3"], *([f"u{i}", *row] for i, row in enumerate(strings))], {}),
        ([["ch"], *([row] for row in strings)], {}),
        ([["id", "occasion"], *records], {"occasions": 3}),
    ):
        content = (title + "\r\n".join(map(delimiter.join, lines))).encode(encoding)
        assert crjax.read(io.BytesIO(content), **options) == crjax.Histories(rows)
