"""Whatever stands beside the data, a file gives them back, or asks a question that leads there."""

import io
import shlex

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_tables import WRITERS
from questions import offers
from test_reading_layouts import tally
from typer.main import get_command

import crjax
from crjax.cli.app import app
from crjax.cli.option_groups import Source


@pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32), form=st.sampled_from([",", ";", "\t", "frame"]))
def test_known_data_come_back_or_are_among_the_readings_offered(write, seed, form):
    known = write(np.random.default_rng(seed))

    def read(**options):
        frame = known.frame
        source = frame if form == "frame" else io.StringIO(frame.to_csv(index=False, sep=form))
        return crjax.read(source, **known.options | options)

    try:
        readings = [read()]
    except crjax.DataError as question:
        offered = offers(question)
        readings = [read(**options) for options, _, _ in offered]
        promised = [n for _, _, n in offered]
    else:
        promised = [readings[0].n]
        assert "  ! " not in repr(readings[0])
    assert [data.n for data in readings] == promised
    assert known.tally in [tally(data) for data in readings]


@pytest.mark.parametrize(
    "content",
    [
        "tag,night\n1,1\n2,1\n0,1\n0,1\n1,2\n3,2\n",
        '"gp, north",lab $1,"""sex"""\n1,0,1\n0,1,0\n',
        "site,1,2,3\nbridge,34,13,5\nbend,19,8,2\n",
        "1010 1 21;\n0110 1 19;\n",
        "a,b,all the hares\n1,0,5\n0,1,2\n",
    ],
)
def test_the_command_line_of_each_offer_does_as_it_says(content, tmp_path):
    (path := tmp_path / "survey.txt").write_text(content, encoding="utf-8")
    with pytest.raises(crjax.DataError) as asked:
        crjax.read(path)
    offered = offers(asked.value)
    assert len(offered) > 1
    command = get_command(app).commands["diagnose"]
    for options, flags, n in offered:
        typed = command.make_context("diagnose", [str(path), *shlex.split(flags)]).params
        data = Source(**{name: typed[name] for name in Source.__dataclass_fields__}).read()
        assert (data.n, tally(data)) == (n, tally(crjax.read(path, **options)))
