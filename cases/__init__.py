"""The bundled cases."""

from pathlib import Path

DATA = Path(__file__).parent / "data"


def names() -> list[str]:
    """The names that `ieskit.read_case` knows."""
    return sorted(folder.name for folder in DATA.iterdir())
