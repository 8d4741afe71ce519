import pytest

import ieskit


@pytest.fixture(scope="session")
def awkward(tiny):
    """tiny, with names that a page, a plot or a spreadsheet might take for code."""
    units = tiny.units.set_axis(["<script>", "=1+1", "</script><img src=x> $^$"]).rename_axis("name")
    system = tiny.replace(name="<b>tiny</b>", units=units.assign(technology=["<i>coal", "", "_gas"]))
    return ieskit.solve(ieskit.Model(system), "mph", workers=1)
