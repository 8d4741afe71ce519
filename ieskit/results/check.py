"""An independent check of a result: every rule and the cost, worked out again from the tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.results.record import Record
from ieskit.results.rules import all_rules
from ieskit.results.rules.values import Rule, Values


@dataclass(frozen=True, repr=False)
class Report:
    """The worst violation of each rule. It is true if the result `passed`."""

    table: pd.DataFrame

    @property
    def failed(self) -> list[str]:
        """The names of the rules that are broken."""
        return list(self.table.index[~self.table.passed])

    @property
    def passed(self) -> bool:
        return not self.failed

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [f"{'rule':<24}{'verdict':<9}{'worst':>10}  {'':<8}where"]
        for rule, row in self.table.iterrows():
            verdict = "FAILED" if not row.passed else "ok" if np.isfinite(row.tolerance) else "shown"
            lines.append(f"{rule:<24}{verdict:<9}{row.violation:>10.3g}  {row.unit:<8}{row['where']}".rstrip())
        return "\n".join([*lines, "", "Passed." if self.passed else f"Failed: {', '.join(self.failed)}."])


def check(result: Record) -> Report:
    """Hold a result to the rules of the model and to its own pipe law. A user's own constraints are not checked.

    The Weymouth error and the modes of compressors, regulators and valves are always shown, and fail only a result
    that claims to be exact.
    """
    if result.objective is None:
        raise InputError(f"The result has no schedule to check: its status is {result.status}.")
    values = Values(result)
    return Report(pd.DataFrame([_worst(rule, values) for rule in all_rules(values)]).set_index("rule"))


def _worst(rule: Rule, values: Values) -> dict[str, object]:
    violation = np.nan_to_num(np.asarray(rule.violation, dtype=float), nan=np.inf, posinf=np.inf, neginf=0)
    worst = float(violation.max(initial=0))
    where = ""
    if worst > 0 and violation.ndim == 3:
        component, step, scenario = np.unravel_index(violation.argmax(), violation.shape)
        places = [str(getattr(values.system, rule.table).index[component])] if rule.table else []
        places += [f"time {values.time[step]}"] * (violation.shape[1] == len(values.time))
        places += [f"scenario {values.scenarios[scenario]}"] * (violation.shape[2] == len(values.scenarios))
        where = ", ".join(places)
    tolerance = rule.tolerance * values.size(rule.unit)
    passed = worst <= tolerance and np.isfinite(worst)
    return {
        "rule": rule.name,
        "violation": worst,
        "unit": rule.unit,
        "where": where,
        "tolerance": tolerance,
        "passed": bool(passed),
    }
