"""The manual's comparison of the pipe laws. Run as: python benchmarks/pipe_laws.py [CASE] [SECONDS]"""

import sys

import ieskit

LAWS = {
    "`Cone()`": (ieskit.Cone(), False),
    "`Cone(chord=False)`": (ieskit.Cone(chord=False), False),
    "`Cone(pressure_drop_cost=False)`": (ieskit.Cone(pressure_drop_cost=False), False),
    "`Envelope()`": (ieskit.Envelope(), False),
    "`Cone()`, exact": (ieskit.Cone(), True),
    "`Cone(linepack=False)`, exact": (ieskit.Cone(linepack=False), True),
    "`Piecewise(4)`": (ieskit.Piecewise(4), False),
}


def main(case: str = "paper-1", seconds: str = "60") -> None:
    system = ieskit.wind.with_scenarios(ieskit.read_case(case))
    print("| Law | Weymouth error (bar) | Expected cost ($) | Seconds |\n|---|--:|--:|--:|")
    for name, (law, exact) in LAWS.items():
        result = ieskit.solve(ieskit.Model(system, pipe_law=law), exact=exact, time_limit=float(seconds))
        found = f"{result.status} | none"
        if result.objective is not None:
            found = f"{result.weymouth_error:.3f} | {result.expected_cost:,.0f}"
        print(
            f"| {name} | {found} | {'more than ' * (result.status == 'time_limit')}{result.seconds:.0f} |", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
