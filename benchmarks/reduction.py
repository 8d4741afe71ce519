"""What each scenario reduction costs out of sample. Run as: python benchmarks/reduction.py CASE DAYS"""

import sys

import ieskit


def main(case: str, days: int) -> None:
    system = ieskit.read_case(case)
    print("| Reduction | Planned cost (M$) | Out of sample (M$) | Days that lose load |\n|---|--:|--:|--:|")
    for name in ("k-means", "forward", "extremes"):
        result = ieskit.solve(
            ieskit.Model(system.replace(wind_recipe=(system.wind_recipe or {}) | {"reduction": name}))
        )
        fresh = ieskit.out_of_sample(system, result, samples=days)
        cost = "{:.3f} ({:.3f} to {:.3f})".format(*(x / 1e6 for x in (fresh.expected_cost, *fresh.cost_interval)))
        lost = "{:.1%} ({:.1%} to {:.1%})".format(fresh.lost_load_probability, *fresh.lost_load_interval)
        print(f"| `{name}` | {(result.expected_cost or 0) / 1e6:.3f} | {cost} | {lost} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
