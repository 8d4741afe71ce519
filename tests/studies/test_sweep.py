import json
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from systems import one_bus

import ieskit
from ieskit.engine.workers.pool import available_cores


def make_model(price, load=50):
    return ieskit.Model(one_bus([{"marginal_cost": price}, {"marginal_cost": 25}], [load]))


def test_a_grid_over_the_model_and_the_strategy_with_a_point_that_fails(tmp_path):
    found = ieskit.sweep(
        make_model, {"price": {"low": 20, "high": 30, "bad": "x"}, "gap": [1e-3, 1e-5]}, "mph", workers=1
    )
    assert found.objective.dims == ("price", "gap") and found.commitment.dims == ("price", "gap", "unit", "time")
    np.testing.assert_allclose(found.objective.sel(gap=1e-3), [50 * 20, 50 * 25, np.nan], rtol=1e-6)
    assert found.commitment.sel(price="high", gap=1e-5).values.ravel().tolist() == [0, 1]
    assert (
        list(found.status[:, 0].values) == ["optimal", "optimal", "failed"]
        and "not a number" in found.error[2, 1].item()
    )
    assert len(ieskit.plot_sweep(found, path=tmp_path / "sweep.png").axes[0].lines) == 2
    with pytest.raises(ieskit.InputError, match="kapa"):
        ieskit.sweep(make_model, {"price": [1], "kapa": [1]}, "mph")


@pytest.mark.slow
def test_the_store_answers_only_for_the_same_inputs(tmp_path):
    outside = {"load": 50}

    def run(prices, **options):
        found = ieskit.sweep(
            lambda price: make_model(price, **outside), {"price": prices}, store=tmp_path, workers=1, **options
        )
        assert list(found.objective) == pytest.approx([outside["load"] * price for price in prices])
        return found

    assert list(run([10]).reused) == [False] and list(run([10, 20]).reused) == [True, False]
    assert not run([10], gap=0.01).reused.any()
    outside["load"] = 60  # what the grid does not show
    found = run([10])
    assert not found.reused.any()
    (tmp_path / found.file.item()).write_bytes(b"damaged")
    assert not run([10]).reused.any() and run([10]).reused.all()


SCRIPT = """
import json, os, psutil, ieskit
from ieskit.components import Column, Component, Table, link, register

@register
class Gift(Component):
    table = Table("gifts", "gift", [link("bus", "buses")])

    def build(self, m, t):
        m.supply("power", t.bus, m.variable("given", t, 0, 10))

def make_model(price):
    family = [psutil.Process(), psutil.Process().parent()]
    assert {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    while price > 20 and os.path.exists("wait"):
        __import__("time").sleep(0.05)
    unit = {"name": "U", "bus": "B", "p_min": 0, "p_max": 80, "marginal_cost": price}
    tables = {"buses": {"name": ["B"]}, "power_load": {"time": [1], "B": 50}, "gifts": [{"name": "g", "bus": "B"}]}
    return ieskit.Model(ieskit.System(unserved_power_cost=99, units=[unit], **tables))

found = ieskit.sweep(make_model, {"price": [10, 20, 30, 40]}, workers=2, store="store")
assert not psutil.Process().children()
print(json.dumps([found.objective.values.round(3).tolist(), found.reused.values.tolist()]))
"""


@pytest.mark.skipif(available_cores() < 2, reason="with one core a sweep starts no processes")
@pytest.mark.slow
def test_a_script_without_a_main_guard_is_killed_half_way_leaves_no_process_and_resumes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "wait").touch()
    with psutil.Popen([sys.executable, "script.py"], cwd=tmp_path) as process:
        try:
            for _ in range(2400):
                if len(list(tmp_path.glob("store/[!.]*.nc"))) == 2 or process.poll() is not None:
                    break
                time.sleep(0.05)
            workers = process.children(recursive=True)
        finally:
            process.kill()
    alive = psutil.wait_procs(workers, 5)[1]
    assert len(workers) == 2 and all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    (tmp_path / "wait").unlink()
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=240)
    assert (done.stderr, json.loads(done.stdout)) == ("", [[400, 800, 1200, 1600], [True, True, False, False]])
