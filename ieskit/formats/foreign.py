"""The formats that ieskit does not read, so that a refusal can say what a file is."""

from pathlib import Path
from typing import Any

from ieskit.errors import InputError

READ = (
    "a folder, or a file that ends in .xlsx, .nc, .m (MATPOWER or matgas), "
    ".json or .json.gz (PGLib-UC or UnitCommitment.jl), .net or .zip (GasLib)"
)
TO_MATPOWER = "Convert it to a MATPOWER .m file."
# What a file is, and what to do.
BY_ENDING = {
    (".raw", ".rawx", ".sav"): ("a PSS/E case", "MATPOWER's psse2mpc converts it."),
    (".mat",): ("a MATLAB data file", "MATPOWER's savecase writes it as a .m file."),
    (".epc",): ("a PSLF case", TO_MATPOWER),
    (".pwb", ".aux"): ("a PowerWorld case", TO_MATPOWER),
    (".pfd", ".dgs"): ("a PowerFactory project", TO_MATPOWER),
    (".uct", ".ucte"): ("a UCTE-DEF grid", TO_MATPOWER),
    (".cdf", ".cf"): ("a grid in the IEEE Common Data Format", "MATPOWER's cdf2mpc converts it."),
    (".dss",): ("an OpenDSS circuit", ""),
    (".xml", ".rdf"): ("XML, such as CIM or PLEXOS", "A GasLib network ends in .net."),
    (".xls", ".xlsb", ".ods", ".numbers"): ("a spreadsheet of another kind than .xlsx", "Save it as .xlsx."),
    (".h5", ".hdf5"): ("an HDF5 file, which may hold pickles", "PyPSA's export_to_netcdf writes one that is read."),
    (".p", ".pkl", ".pickle"): ("a Python pickle, which could run code", ""),
    (".py",): ("Python code, such as a PYPOWER case", TO_MATPOWER),
    (".gms", ".gdx"): ("a GAMS file", ""),
    (".dat", ".mod"): ("an AMPL or Pyomo file", ""),
    (".osil",): ("an optimisation problem in OSiL", ""),
    (".lp",): ("a linear program in the LP format", ""),
    (".mps", ".cor", ".core", ".tim", ".sto"): ("part of an MPS or SMPS problem", "ieskit.read_smps reads SMPS."),
    (".scn",): ("a GasLib nomination", "Name it along with its .net file, and no other .scn."),
    (".cs",): ("GasLib's description of compressor stations", "Name the .net file."),
    (".gz", ".tar", ".bz2", ".xz", ".7z", ".rar"): ("an archive", "Unpack it."),
}
# A key that only this kind of JSON has.
BY_KEY = {
    "_module": "a pandapower network",
    "elements": "Egret's model data",
    "junction": "a GasModels.jl network in JSON",
    "branch": "a PowerModels.jl case in JSON",
    "time_series_input": "a case of the GO Competition",
    "data_format_version": "a PowerSystems.jl system",
    **dict.fromkeys(("link_component", "component_link", "dep"), "an old link file of GasPowerModels.jl"),
}
# The files that mark a kind of folder or archive.
BY_FILES = {
    ("bus.csv", "gen.csv"): "the CSV tables of the RTS-GMLC, packed up or in a folder further down",
    ("case.toml",): "an ieskit case that is packed up or in a folder further down",
    ("network.csv",): "a PyPSA network that is packed up or in a folder further down",
}


def refusal(path: Path, data: Any = None) -> InputError:
    """`data` is the content of a JSON file."""
    name = path.name.lower()
    what, advice = next((found for endings, found in BY_ENDING.items() if name.endswith(endings)), ("", ""))
    if data is not None:
        advice = ""
        what = next((kind for key, kind in BY_KEY.items() if isinstance(data, dict) and key in data), "")
    verdict = f"this is {what}, which is not read as a case" if what else "this file is not a case"
    return InputError(f"{path.name}: {verdict}. {advice or f'A case is {READ}.'}")


def require_not_foreign(label: str, files: list[str]) -> None:
    """For a folder or an archive that is no case, and has these files."""
    names = {Path(file).name.lower() for file in files}
    for marks, what in BY_FILES.items():
        if names.issuperset(marks):
            raise InputError(f"{label}: this holds {what}, which is not read as it is. A case is {READ}.")
