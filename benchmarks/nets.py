"""Generated nets of any size, and one from published files."""

import numpy as np
import pandapower as pp
import pandas as pd

import pp_reliability as rel


def branching_feeders(buses, per_feeder=100, feeders_per_station=10, load_mw=0.02, own_times=False, seed=0):
    """Random 20 kV trees with a switch on every line, a fifth of them remote, and ties from each feeder to the next."""
    rng = np.random.default_rng(seed)
    feeders = buses // per_feeder
    stations = -(-feeders // feeders_per_station)
    net = pp.create_empty_network()
    pp.create_buses(net, stations + feeders * per_feeder, 20.0)
    pp.create_ext_grid(net, 0)
    net.ext_grid = net.ext_grid.loc[[0] * stations].reset_index(drop=True).assign(bus=np.arange(stations))

    to_bus = np.arange(stations, len(net.bus))
    feeder, place = np.divmod(to_bus - stations, per_feeder)
    back = np.minimum(rng.geometric(0.4, len(to_bus)), place)
    from_bus = np.where(place == 0, feeder // feeders_per_station, to_bus - back)
    last = to_bus[place == per_feeder - 1]
    from_bus, to_bus = np.append(from_bus, last[:-1]), np.append(to_bus, last[1:] - per_feeder // 3)
    length_km = rng.uniform(0.05, 0.25, len(to_bus))
    lines = pp.create_lines_from_parameters(net, from_bus, to_bus, length_km, 0.16, 0.11, 270.0, 0.36)
    net.line["failure_rate_per_km_year"], net.line["repair_time_h"] = 0.05, 5.0

    closed = np.arange(len(lines)) < len(place)
    kind = np.where(np.append(place, last[1:]) == 0, "CB", "LBS").astype(object)
    cells = {"bus": from_bus, "element": lines, "et": "l", "type": kind, "closed": closed, "z_ohm": 0.0}
    net.switch = net.switch.reindex(lines).assign(**cells)
    net.switch["control"] = np.where(rng.random(len(lines)) < 0.2, "remote", "manual").astype(object)
    if own_times:
        net.switch["switching_time_h"] = rng.uniform(0.1, 2.0, len(lines))
    pp.create_loads(net, to_bus[: len(place)], load_mw, load_mw / 3)
    net.load["customers"] = 10.0
    return net


def with_meshed_ict(net, switches=500, routers=100, seed=0):
    """Remote switches, each with a terminal unit on two routers of a ring with cross links."""
    rng = np.random.default_rng(seed)
    link = {"technology": "fibre", "failure_rate_per_year": 0.2, "repair_time_h": 12.0}
    rel.create_ict_node(net, "r0", "control_center")
    for router in range(1, routers):
        rel.create_ict_node(net, f"r{router}", "router")
    for router in range(routers):
        for other in (router + 1, router + 10):
            rel.create_ict_link(net, f"r{router}", f"r{other % routers}", **link)
    ties, others = net.switch.index[~net.switch.closed], net.switch.index[net.switch.closed & (net.switch.type != "CB")]
    net.switch["control"], net.switch["ict_node"] = "manual", None
    for switch in [*ties, *rng.choice(others, switches - len(ties), replace=False)]:
        rel.create_ict_node(net, f"s{switch}")
        net.switch.loc[switch, ["control", "ict_node"]] = "remote", f"s{switch}"
        for other in (0, 1):
            rel.create_ict_link(
                net, f"s{switch}", f"r{(net.switch.bus[switch] * routers // len(net.bus) + other) % routers}", **link
            )
    return net


def with_generators(net, every=100):
    pp.create_sgens(net, net.load.bus[every // 2 :: every], 0.5, grid_forming=True, generator_model="parol2022_wind")
    return net


def cineldi(folder, reserves=(36, 62, 88), base_mva=10.0):
    """The MV reference system of Sperstad et al. 2023, with permanent faults and one customer per load."""
    bus, branch, gear = (
        pd.read_csv(folder / f"CINELDI_MV_reference_{name}.csv", sep=";")
        for name in ("grid_base_bus", "grid_base_branch", "system_switchgear")
    )
    net, kv, loaded = pp.create_empty_network(), bus.base_kV[0], bus[bus.Pd > 0]
    pp.create_buses(net, len(bus), kv, index=bus.ID.values, min_vm_pu=bus.Vmin.values, max_vm_pu=bus.Vmax.values)
    pp.create_loads(net, loaded.ID.values, loaded.Pd.values, loaded.Qd.values)
    for source in (1, *reserves):
        pp.create_ext_grid(net, source)
    ohm, lines = kv**2 / base_mva, {}
    for row in branch.itertuples():
        values = row.br_r * ohm, row.br_x * ohm, row.br_b / ohm / (100 * np.pi) * 1e9, row.rateA / kv / 3**0.5
        lines[frozenset((row.f_bus, row.t_bus))] = pp.create_line_from_parameters(net, row.f_bus, row.t_bus, 1, *values)
    for row in gear.itertuples():
        line = lines[frozenset((row.f_bus, row.t_bus))]
        pp.create_switch(net, row.f_bus, line, "l", row.closed, "CB" if row.breaker else "LBS")
    columns = {"f_bus": "from_bus", "t_bus": "to_bus", "lambda_perm": "failure_rate_per_year"}
    columns |= {"r_perm": "repair_time_h", "sectioning_time": "switching_time_h", "lambda_temp": None, "r_temp": None}
    rel.read_reliability_data(net, folder / "CINELDI_MV_reference_system_reldata.csv", columns=columns)
    return net
