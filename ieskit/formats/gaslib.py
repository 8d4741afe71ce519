"""A GasLib network (.net) with one of its nominations (.scn), loose or in a zip file."""

import re
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import ElementTree

from ieskit.errors import InputError
from ieskit.formats.foreign import require_not_foreign
from ieskit.formats.reading import Reading
from ieskit.formats.steady_gas import RESISTORS_AS_PIPES, as_pipe, balance_nomination, pipe_limits
from ieskit.support.files import checked_archive, decode, read_bytes

ATMOSPHERE = 1.01325  # bar
# What each unit measures, and the factor and offset to bar, m, kSm³/h, K, kg/m³, kg/kmol and MJ/m³.
UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "pressure": {"bar": (1, 0), "barg": (1, ATMOSPHERE), "Pa": (1e-5, 0), "kPa": (0.01, 0), "MPa": (10, 0)},
    "length": {"m": (1, 0), "meter": (1, 0), "km": (1000, 0), "cm": (0.01, 0), "mm": (0.001, 0)},
    "flow": {"1000m_cube_per_hour": (1, 0), "m_cube_per_hour": (0.001, 0), "m_cube_per_s": (3.6, 0)},
    "temperature": {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)},
    "number": {"": (1, 0)},
    "density": {"kg_per_m_cube": (1, 0)},
    "molar mass": {"kg_per_kmol": (1, 0)},
    "heating value": {"MJ_per_m_cube": (1, 0)},
}
GAS = {
    "gasTemperature": "temperature",
    "normDensity": "density",
    "molarMass": "molar mass",
    "calorificValue": "heating value",
    "pseudocriticalPressure": "pressure",
    "pseudocriticalTemperature": "temperature",
}

# What is honoured of each element. Any other part of it that is not 0 is reported.
_NODE, _FLOW = ("pressureMin", "pressureMax", "height"), ("flowMin", "flowMax")
_STATION = (*_FLOW, "pressureInMin", "pressureOutMax")
HONOURED = {
    "source": (*_NODE, *_FLOW, *GAS),
    "sink": (*_NODE, *_FLOW),
    "innode": _NODE,
    "pipe": (*_FLOW, "length", "diameter", "roughness", "pressureMax"),
    "resistor": (*_FLOW, "dragFactor", "diameter"),
    "shortPipe": _FLOW,
    "valve": _FLOW,
    "compressorStation": _STATION,
    "controlValve": _STATION,
    "node": ("pressure", "flow"),
    "scenario": ("node", "meta"),
}
# These are for the temperature of the gas, which is held constant, or go with a dragFactorIn or dragFactorOut.
WITHOUT_EFFECT = (
    "heatTransferCoefficient",
    "soilTemperature",
    "diameterIn",
    "diameterOut",
    *(f"coefficient-{letter}-heatCapacity" for letter in "ABC"),
)


class _File:
    def __init__(self, label: str, raw: bytes) -> None:
        self.label = label
        # An editor that saves a file anew leaves the encoding in its first line as it was.
        declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", raw)
        code_page = declared[1].decode() if declared and not declared[1].upper().startswith(b"UTF") else None
        try:
            self.root: Element = ElementTree.fromstring(decode(raw, label, code_page).lstrip())
        except (ParseError, ValueError, LookupError) as error:
            raise InputError(f"{label}: this is not plain, well-formed XML: {error}.") from None
        for element in self.root.iter():
            element.tag = element.tag.rpartition("}")[2]

    def value(self, owner: Element, part: str | Element, kind: str, default: float | None = None) -> float:
        element = owner.find(part) if isinstance(part, str) else part
        place = f'{self.label}, {owner.tag} "{owner.get("id")}"'
        if element is None:
            if default is None:
                raise InputError(f"{place}: it has no {part}.")
            return default
        only = next(iter(UNITS[kind])) if len(UNITS[kind]) == 1 else ""
        if (unit := element.get("unit", only)) not in UNITS[kind]:
            raise InputError(f'{place}: {element.tag} is in "{unit}", and must be in {" or ".join(UNITS[kind])}.')
        try:
            return float(element.get("value", "")) * UNITS[kind][unit][0] + UNITS[kind][unit][1]
        except ValueError:
            raise InputError(f'{place}: {element.tag} is "{element.get("value")}", which is not a number.') from None


def read_gaslib(path: Path, nomination: Path | None = None) -> Reading:
    """Without a `nomination`, that beside the network or in its archive is taken."""
    reading = Reading({"name": path.stem, "pressure_drop_cost": 1.0}, snapshots={"gas_load"})
    net, scn = (
        _from_archive(path, reading) if path.suffix.lower() == ".zip" else (_File(path.name, read_bytes(path)), None)
    )
    if (nomination := nomination or (None if scn else path.with_suffix(".scn"))) is not None:
        if not nomination.exists():
            raise InputError(f"{path.name}: the loads are in a nomination. Name its .scn file too.")
        scn = _File(nomination.name, read_bytes(nomination))
    assert scn is not None
    nodes, connections = net.root.find("nodes"), net.root.find("connections")
    if nodes is None or connections is None:
        raise InputError(f"{net.label}: it has no nodes and connections, so it is not a GasLib network.")
    low, high = (
        {n.attrib["id"]: net.value(n, end, "pressure") for n in nodes} for end in ("pressureMin", "pressureMax")
    )
    _require_distinct(net, nodes)
    flows = {n.attrib["id"]: _flow_limits(net, n) for n in nodes}
    _add_nomination(reading, scn, low, high, flows)
    _add_connections(reading, net, connections, low, high)
    reading.parts["gas_nodes"] = {
        "name": list(low),
        "pressure_min": list(low.values()),
        "pressure_max": list(high.values()),
    }
    _add_gas(reading, net, nodes.findall("source"), float(np.mean([*low.values(), *high.values()])))
    heights = {node.attrib["id"]: _figure(node.find("height")) for node in nodes}
    reading.note("Pipes are level, so the height is left out", heights if len(set(heights.values())) > 1 else ())
    _note_the_rest(reading, [*nodes, *connections])
    reading.note("The format has no prices, so gas is free and the pressure-drop cost is set to 1")
    reading.assume_shedding("gas")
    return reading


def _require_distinct(file: _File, nodes: Iterable[Element]) -> None:
    for name, count in Counter(node.attrib["id"] for node in nodes).items():
        if count > 1:
            raise InputError(f'{file.label}: the node "{name}" comes twice.')


def _figure(element: Element | None) -> float | str:
    """The value of a field that is not used, whatever its unit. It need not even be a number."""
    text = "0" if element is None else element.get("value", "")
    try:
        return float(text)
    except ValueError:
        return text


def _note_the_rest(reading: Reading, elements: list[Element]) -> None:
    for kind in dict.fromkeys(element.tag for element in elements):
        parts = {e.get("id", ""): [part.tag for part in e if _figure(part) != 0] for e in elements if e.tag == kind}
        reading.note_unknown(f"{kind}s", parts, (*HONOURED.get(kind, ()), *WITHOUT_EFFECT))


def _flow_limits(net: _File, element: Element) -> tuple[float, float]:
    return net.value(element, "flowMin", "flow", -np.inf), net.value(element, "flowMax", "flow", np.inf)


def _from_archive(path: Path, reading: Reading) -> tuple[_File, _File | None]:
    with checked_archive(path) as archive:
        names = sorted(name for name in archive.namelist() if not Path(name).name.startswith("."))
        nets, nominations = ([name for name in names if name.lower().endswith(end)] for end in (".net", ".scn"))
        if not nets:
            require_not_foreign(path.name, names)
        if len(nets) != 1:
            raise InputError(f"{path.name}: it holds {len(nets)} .net files, and must hold one.")
        reading.note("Only the first nomination is read, and these are not", nominations[1:])
        try:
            net, *scn = (_File(f"{path.name}, {name}", archive.read(name)) for name in (*nets, *nominations[:1]))
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
            raise InputError(f"{path.name}: the archive is damaged or locked.") from None
    return net, scn[0] if scn else None


def _add_nomination(reading: Reading, scn: _File, low: dict[str, float], high: dict[str, float], flows: dict) -> None:
    if not (scenarios := scn.root.findall("scenario")):
        raise InputError(f"{scn.label}: it has no scenario, so it is not a GasLib nomination.")
    reading.note("Only the first scenario is read, and these are not", [other.get("id") for other in scenarios[1:]])
    _require_distinct(scn, nominated := scenarios[0].findall("node"))
    _note_the_rest(reading, [scenarios[0], *nominated])
    wells, load, ranges, outside = [], {}, [], []
    for node in nominated:
        if (name := node.attrib["id"]) not in low:
            raise InputError(f'{scn.label}: the node "{name}" is not in the network.')
        limits = {"pressure": [low[name], high[name]], "flow": [-np.inf, np.inf]}
        for element in node:
            if (pair := limits.get(element.tag)) is not None:
                value = scn.value(node, element, element.tag)
                bound = element.attrib["bound"]
                pair[:] = (
                    pair[0] if bound == "upper" else max(pair[0], value),
                    pair[1] if bound == "lower" else min(pair[1], value),
                )
        (low[name], high[name]), (least, most) = limits.values()
        least = min(0.0, most) if least == -np.inf else least
        has_top = most < np.inf
        if max(least, flows[name][0]) <= min(most, flows[name][1]):
            least, most = max(least, flows[name][0]), min(most, flows[name][1])
        else:
            outside.append(name)
        if node.attrib["type"] == "entry":
            wells.append({"name": name, "gas_node": name, "production_min": least, "production_max": most, "cost": 0})
        else:
            load[name] = most if has_top else least
            ranges += [name] * (least < most)
    reading.note("An exit with a range of flows is taken at its greatest, or at its least if it has no other", ranges)
    reading.note("flowMin and flowMax are left out, where the nomination is outside them", outside)
    reading.parts |= {"wells": wells, "gas_load": [{"time": 1} | load]}
    balance_nomination(reading, sum(load.values()))


def _add_connections(reading: Reading, net: _File, connections: Element, low: dict, high: dict) -> None:
    tables, kinds = defaultdict(list), defaultdict(list)
    for arc in connections:
        start, end = arc.attrib["from"], arc.attrib["to"]
        row: dict = {"name": arc.attrib["id"], "from_node": start, "to_node": end}
        kinds[arc.tag].append(row["name"])
        if unknown := {start, end} - low.keys():
            raise InputError(f'{net.label}, {arc.tag} "{row["name"]}": there is no node "{min(unknown)}".')
        least, most = _flow_limits(net, arc)
        if arc.tag == "pipe":
            length, diameter, roughness = (
                net.value(arc, part, "length") for part in ("length", "diameter", "roughness")
            )
            friction = (2 * np.log10(3.7 * diameter / np.float64(roughness))) ** -2  # Nikuradse
            row |= pipe_limits(least, most)
            tables["pipes"].append(row | {"length_km": length / 1000, "diameter_m": diameter, "friction": friction})
            for node in (start, end):
                high[node] = min(high[node], net.value(arc, "pressureMax", "pressure", np.inf))
            continue
        if arc.tag == "resistor" and (drag := net.value(arc, "dragFactor", "number", 0)) > 0:
            tables["pipes"].append(row | as_pipe(drag, net.value(arc, "diameter", "length")) | pipe_limits(least, most))
            kinds["drag"].append(row["name"])
            continue
        row |= {"flow_min": least, "flow_max": most}
        if arc.tag == "compressorStation":
            row |= _station(net, arc)
            lowest = max(low[start], row["inlet_min"], ATMOSPHERE)
            highest = min(high[end], row["outlet_max"])
            tables["compressors"].append(row | {"ratio_max": max(highest / lowest, 1)})
        elif arc.tag == "controlValve":
            tables["regulators"].append(row | _station(net, arc))
        elif arc.tag in ("valve", "shortPipe", "resistor"):
            tables["valves"].append(row | {"switchable": arc.tag == "valve"})
        else:
            raise InputError(f'{net.label}: the connection "{row["name"]}" is a {arc.tag}, which is not known.')
    reading.parts |= tables
    reading.note("Friction is that of fully rough flow")
    reading.note(
        "Compressor stations are limited only by pressures and flow, and burn no gas", kinds["compressorStation"]
    )
    reading.note(RESISTORS_AS_PIPES, kinds["drag"])


def _station(net: _File, arc: Element) -> dict:
    """A compressor station or a control valve is active, closed or, unless it says otherwise, bypassed."""
    return {
        "inlet_min": net.value(arc, "pressureInMin", "pressure", 0),
        "outlet_max": net.value(arc, "pressureOutMax", "pressure", np.inf),
        "bypass": "" if arc.get("internalBypassRequired", "1").lower() in ("0", "false") else "both",
        "switchable": True,
    }


def _add_gas(reading: Reading, net: _File, sources: list[Element], pressure: float) -> None:
    if not sources:
        raise InputError(f"{net.label}: it has no source, which is where the gas is described.")
    temperature, density, molar_mass, heating_value, critical_pressure, critical_temperature = (
        float(np.mean([net.value(source, part, kind) for source in sources])) for part, kind in GAS.items()
    )
    z = 1 + (0.257 - 0.533 * critical_temperature / temperature) * pressure / critical_pressure  # the AGA formula
    reading.parts["gas"] = {"temperature": temperature, "compressibility": z, "gas_constant": 8314.46 / molar_mass}
    reading.parts["gas"] |= {"density": density, "heating_value": heating_value}
    reading.note(
        f"The gas is the mean of the sources', with the compressibility {z:.3f} that it has at {pressure:.0f} bar"
    )
