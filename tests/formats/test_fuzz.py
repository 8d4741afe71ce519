"""Whatever a file holds, reading it gives a system or our own error. `nox -s slow` tries forty times as many."""

import random
import re
import warnings
import zipfile

import pytest
import samples
from systems import random_system

import ieskit

WORDS = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b"inf",
    b"x",
    b"[",
    b"]",
    b"{}",
    b"[]",
    b"null",
    b'"',
    b"'",
    b";",
    b",",
    b"\n",
]
WORDS += [b"\0", b"\xff", b"=", b"%", b"<", b"true", b"1,5", b"9" * 400, b"2030-01-01", b"12:00", b"time", b"name"]
BUOY = "#YY MM DD hh mm WDIR WSPD\n#yr mo dy hr mn degT m/s\n2016 01 01 00 50 200 5.5\n2016 01 01 01 50 210 99.0\n"
GRID_AND_GAS = {"a.m": samples.MATPOWER, "b.m": samples.matgas()}

# The files, of which one is spoilt each time, and how they are read.
TEXTS = {
    "matpower": ({"a.m": samples.MATPOWER}, ieskit.read_case),
    "matgas": ({"a.m": samples.matgas()}, ieskit.read_case),
    "pglib-uc": ({"a.json": samples.PGLIB_UC}, ieskit.read_case),
    "ucjl": ({"a.json": samples.UCJL}, ieskit.read_case),
    "rts-gmlc": (samples.RTS_GMLC, lambda path: ieskit.read_case(path.parent)),
    "gaslib": (samples.GASLIB, ieskit.read_case),
    "link": ({"c.json": samples.LINK} | GRID_AND_GAS, lambda path: ieskit.read_case(*path.parent.iterdir())),
    "coupling": (
        {"c.csv": "unit,node,heat_rate\nG3,2,7\n"} | GRID_AND_GAS,
        lambda path: ieskit.read_case(*path.parent.iterdir()),
    ),
    "smps": (samples.SMPS, ieskit.read_smps),
    "ndbc": ({"a.txt": BUOY}, ieskit.read_ndbc),
}


def spoilt(raw, rng):
    pieces = re.findall(rb"[\w.+-]+|\W", raw) or [b""]
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        pieces[at] = rng.choice(
            [rng.choice(WORDS), rng.choice(WORDS), pieces[other], b"".join(pieces[other : other + 9])]
        )
    return b"".join(pieces[: rng.randrange(len(pieces))] if rng.random() < 0.05 else pieces)


def spoil_inside(path, rng):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    victim = rng.choice([name for name in members if "sheet" in name or "Strings" in name])
    with zipfile.ZipFile(path, "w") as archive:
        for name, raw in members.items():
            value = rng.choice([*re.finditer(rb"(?<=<[vt]>)[^<]*", raw), None])
            changed = raw[: value.start()] + rng.choice(WORDS) + raw[value.end() :] if value else spoilt(raw, rng)
            archive.writestr(name, changed if name == victim else raw)


@pytest.mark.parametrize("rounds", [10, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", [*TEXTS, "folder", "xlsx", "nc"])
def test_bad_input_gives_only_our_own_error(kind, rounds, tmp_path):
    if kind in TEXTS:
        path, read = samples.written(tmp_path, TEXTS[kind][0]), TEXTS[kind][1]
    else:
        path, read = tmp_path / f"case.{kind}", ieskit.read_case
        ieskit.write_case(random_system(1), path)
    files, refused = sorted(file for file in tmp_path.rglob("*") if file.is_file()), 0
    for seed in range(rounds):
        rng = random.Random(seed)
        victim = path if kind in ("link", "coupling") else rng.choice(files)
        clean = victim.read_bytes()
        spoil_inside(victim, rng) if kind == "xlsx" and seed % 4 else victim.write_bytes(spoilt(clean, rng))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                read(path)
            except ieskit.InputError:
                refused += 1
        victim.write_bytes(clean)
    assert refused
