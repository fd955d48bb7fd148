"""A pytest test to paste, which holds its own trace."""

import re
from pprint import pformat

from unsettle.claims.targets import split_file
from unsettle.trace.document import to_data
from unsettle.trace.trace import Trace


def pytest_source(trace: Trace) -> str:
    """Every value is written as a literal, so a user's text stays data."""
    name = trace.case.name
    data = {k: v for k, v in to_data(trace).items() if k not in ("origin", "minimality")}
    literal = pformat(data, width=120, sort_dicts=False, compact=True).replace("\n", "\n    ")
    title = re.sub(r"[^a-z0-9]+", "_", split_file(name)[1].lower()).strip("_")
    return (
        f"def test_{title}():\n"
        "    from unsettle import assert_fixed\n\n"
        f"    trace = (\n    {literal}\n    )\n"
        f"    assert_fixed(trace, {name!r})\n"
    )
