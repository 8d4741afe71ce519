"""The bundled cases, as folders of CSV files.

Code that reads them belongs in `formats`, and code that studies them in `studies`.
"""

from pathlib import Path

DATA = Path(__file__).parent / "data"


def names() -> list[str]:
    """The names that `ieskit.read_case` knows."""
    return sorted(folder.name for folder in DATA.iterdir())
