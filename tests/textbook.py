"""The model written a second time, row by row from the manual's rules, and solved by SCIP.

It shares nothing with ieskit but the tables, and uses the plain big-M forms. It is the tests' oracle.
"""

import math

import pandas as pd
import pytest


def textbook_optimum(system, *, exact=False, extra=None, commitment=None):
    """The optimal objective, or None if there is none. `exact` is Weymouth itself, without directions."""
    scip = pytest.importorskip("pyscipopt")
    m = scip.Model()
    m.hideOutput()
    m.setParams({"limits/gap": 2e-6, "limits/time": 60, "numerics/feastol": 1e-7})
    time, dt = list(system.time), system.step_hours
    on, cost = _commitment(m, system, time, dt)
    if commitment is not None:
        for (unit, t), variable in on.items():
            m.addCons(variable == int(commitment.sel(unit=unit, time=t)))
    for s, probability in system.probability.to_series().items():
        power, gas = {}, {}
        for balance, name in ((power, "power_load"), (gas, "gas_load")):
            load = system.array(name)
            balance |= (-(load.sel(scenario=s) if "scenario" in load.dims else load)).to_series().to_dict()
        hourly = _unserved(m, system.buses, power, system.unserved_power_cost)
        hourly += _unserved(m, system.gas_nodes, gas, system.unserved_gas_cost)
        output, spent = _power(m, system, s, time, dt, on, power, gas)
        hourly += spent + _gas(m, system, time, dt, gas, exact)
        for balance in (*power.values(), *gas.values()):
            m.addCons(balance == 0)
        if extra:
            extra(m, output)
        cost += probability * dt * hourly
    m.setObjective(cost)
    m.optimize()
    assert m.getStatus() in ("optimal", "gaplimit", "infeasible")
    return None if m.getStatus() == "infeasible" else m.getObjVal()


def _unserved(m, nodes, balance, default):
    cost = 0
    for (node, t), minus_load in balance.items():
        shed = m.addVar(ub=max(-minus_load, 0))
        balance[node, t] = shed + minus_load
        cost += (default if pd.isna(nodes.unserved_cost[node]) else nodes.unserved_cost[node]) * shed
    return cost


def _commitment(m, system, time, dt):
    on, cost = {(u, t): m.addVar(vtype="B") for u in system.units.index for t in time}, 0
    for u in system.units.itertuples():
        state = [on[u.Index, t] for t in time]
        for i, now in enumerate(state):
            cost += dt * u.no_load_cost * now
            if i * dt < (u.min_up if u.initial_hours > 0 else u.min_down) - abs(u.initial_hours):
                m.addCons(now == int(u.initial_hours > 0))
            if i == 0 and pd.isna(u.initial_hours):
                continue
            change = now - (state[i - 1] if i else int(u.initial_hours > 0))
            start = m.addVar()
            m.addCons(start >= change)
            cost += u.start_up_cost * start
            for later in state[i + 1 : i + math.ceil(u.min_up / dt)]:
                m.addCons(later >= change)
            for later in state[i + 1 : i + math.ceil(u.min_down / dt)]:
                m.addCons(1 - later >= -change)
    return on, cost


def _power(m, system, s, time, dt, on, power, gas):
    cost, output = 0, {key: m.addVar() for key in on}
    for u in system.units.itertuples():
        up, down = min(u.ramp_up * dt, u.p_max), min(u.ramp_down * dt, u.p_max)
        at_start = max(up, u.p_min) if pd.isna(u.start_up_ramp) else u.start_up_ramp
        at_stop = max(down, u.p_min) if pd.isna(u.shut_down_ramp) else u.shut_down_ramp
        was, was_on = 0 if u.initial_hours < 0 else u.initial_output, int(u.initial_hours > 0)
        for t in time:
            p, c = output[u.Index, t], on[u.Index, t]
            m.addCons(p >= u.p_min * c)
            m.addCons(p <= u.p_max * c)
            if t > time[0] or not pd.isna(was):
                m.addCons(p - was <= up * was_on + at_start * (1 - was_on))
                m.addCons(was - p <= down * c + at_stop * (1 - c))
            was, was_on = p, c
            cost += u.marginal_cost * p
            power[u.bus, t] = power[u.bus, t] + p
            if u.gas_node:
                gas[u.gas_node, t] = gas[u.gas_node, t] - u.gas_per_mwh * p
    for t in time:
        for f in system.wind_farms.itertuples():
            available = system.wind.loc[(s, t), f.Index]
            used = m.addVar(ub=available)
            power[f.bus, t] = power[f.bus, t] + used
            cost += f.curtailment_cost * (available - used)
        angle = {bus: m.addVar(lb=-1e4, ub=1e4) for bus in system.buses.index}
        for line in system.lines.itertuples():
            flow = m.addVar(lb=-line.capacity, ub=line.capacity)
            m.addCons(line.reactance * flow == angle[line.from_bus] - angle[line.to_bus])
            _move(power, line.from_bus, line.to_bus, t, flow, flow)
    return output, cost


def _move(balance, start, end, t, taken, given):
    balance[start, t], balance[end, t] = balance[start, t] - taken, balance[end, t] + given


def _gas(m, system, time, dt, gas, exact):
    cost, nodes = 0, system.gas_nodes
    pressure = {(n.Index, t): m.addVar(lb=n.pressure_min, ub=n.pressure_max) for n in nodes.itertuples() for t in time}
    for t in time:
        for w in system.wells.itertuples():
            production = m.addVar(lb=w.production_min, ub=w.production_max)
            gas[w.gas_node, t] = gas[w.gas_node, t] + production
            cost += w.cost * production
        for c in system.compressors.itertuples():
            flow = m.addVar()
            _move(gas, c.from_node, c.to_node, t, (1 + c.fuel_share) * flow, flow)
            m.addCons(pressure[c.to_node, t] >= pressure[c.from_node, t])
            m.addCons(pressure[c.to_node, t] <= c.ratio_max * pressure[c.from_node, t])
    for store in system.storages.itertuples():
        level = store.level_initial
        for t in time:
            put, taken = m.addVar(ub=store.injection_max), m.addVar(ub=store.withdrawal_max)
            level = level + dt * (put - taken)
            m.addCons(level >= store.level_min)
            m.addCons(level <= store.level_max)
            gas[store.gas_node, t] = gas[store.gas_node, t] + taken - put
            cost += store.cost * taken
        if not pd.isna(store.level_final):
            m.addCons(level >= store.level_final)
    cyclic, gained = nodes.pressure_initial.isna().all(), 0
    for p in system.pipes.itertuples():
        ends = (p.from_node, p.to_node)
        first = held = (
            p.linepack_constant / 2 * sum(pressure[n, time[-1]] if cyclic else nodes.pressure_initial[n] for n in ends)
        )
        for t in time:
            inflow, outflow, flow = (m.addVar(lb=-1e3, ub=1e3) for _ in range(3))
            _move(gas, *ends, t, inflow, outflow)
            a, b = (pressure[n, t] for n in ends)
            was, held = held, p.linepack_constant * (a + b) / 2
            m.addCons(held == was + dt * (inflow - outflow))
            sign = -1 if p.direction == "backward" and not exact else 1
            m.addCons(2 * p.flow_constant * flow == sign * (inflow + outflow))
            drop = m.addVar()
            if exact:
                m.addCons(flow * abs(flow) == a * a - b * b)
                m.addCons(drop >= b - a)
            else:
                a, b = (a, b)[::sign]
                m.addCons(flow * flow + b * b <= a * a)
                m.addCons(flow >= a - b)
            m.addCons(drop >= a - b)
            cost += system.pressure_drop_cost * drop
        gained = gained + held - first
    if not cyclic:
        m.addCons(gained == 0)
    return cost
