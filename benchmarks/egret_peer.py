"""Egret's tight model of a PGLib-UC day, in HiGHS with its own defaults. Run as: egret_peer.py FILE GAP CAP

The model goes to HiGHS as an LP file, which is the quickest way from Pyomo.
"""

import json
import sys
import tempfile
import time
from pathlib import Path


def main(path: str, gap: float, cap: float) -> None:
    started = time.time()
    import highspy
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    model = create_tight_unit_commitment_model(create_ModelData(path), network_constraints="copperplate_power_flow")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as scratch:
        model.write(file := str(Path(scratch) / "day.lp"))
        highs.readModel(file)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", max(cap - (time.time() - started), 0.0))
    highs.run()
    info = highs.getInfo()
    has_schedule = info.primal_solution_status == highspy.kSolutionStatusFeasible
    found = {"objective": info.objective_function_value, "gap": info.mip_gap} if has_schedule else {}
    status = "optimal" if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else "time_limit"
    print(json.dumps({"status": status, "lower_bound": info.mip_dual_bound, **found}))


if __name__ == "__main__":
    main(sys.argv[1], *map(float, sys.argv[2:]))
