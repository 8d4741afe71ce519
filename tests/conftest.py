import pytest

import ieskit


@pytest.fixture(scope="session")
def tiny():
    return ieskit.read_case("tiny")


@pytest.fixture(scope="session")
def tiny_model(tiny):
    """Shared between tests, so it must not be added to."""
    return ieskit.Model(tiny)


@pytest.fixture(scope="session")
def tiny_result(tiny_model):
    return ieskit.solve(tiny_model, "mph", workers=1)


@pytest.fixture
def folder(tiny, tmp_path):
    """A case folder to spoil."""
    ieskit.write_case(tiny, tmp_path / "case")
    return tmp_path / "case"
