"""What generators and converters are set to in one state."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

import numpy as np
from numpy import ndarray

from ..grid.levels import Level
from ..grid.model import Grid
from ..grid.zones import Zones
from ..restoration.judge import Judge
from ..restoration.scene import Scene, positions
from ..restoration.search import Answer


@dataclass(frozen=True)
class Terminal:
    """One side of a converter feeds in this power, or holds this voltage on a dead side."""

    joint: int
    side: int
    power: complex
    vm_pu: float = nan


@dataclass(frozen=True)
class Setpoints:
    terminals: list[Terminal]
    share: ndarray  # per bus: of its generation


def read_setpoints(
    grid: Grid, zones: Zones, level: Level, scene: Scene, answer: Answer, judge: Judge | None
) -> Setpoints:
    share = np.ones(len(scene.dark))
    if judge is None:
        terminals = list(_lossless(grid, zones, level, scene, answer))
    else:
        settings = judge.knobs.rest if answer.settings is None else answer.settings
        generators = (judge.knobs.link < 0) & answer.state.fed[judge.knobs.zone]
        share[judge.knobs.zone[generators]] = settings[generators]
        terminals = list(_from_power_flow(zones, judge, answer, settings))
    return Setpoints(terminals, share[positions(scene.zone, zones.of_part[grid.wiring.parts["bus"]])])


def _from_power_flow(zones: Zones, judge: Judge, answer: Answer, settings: ndarray) -> Iterator[Terminal]:
    knobs, supplying = judge.knobs, judge.supplying(answer.state)
    flow = judge.flow(answer.state, settings) if supplying else None
    carried = dict(zip(supplying, flow.supplied_mw(), strict=True)) if flow else {}
    for first, second in knobs.transfers:
        link = knobs.link[first]
        joint = int(zones.joint[judge.scene.link[link]])
        for side, knob in enumerate((first, second)):
            power = (knobs.power * settings)[[knob, knob + 2]].sum()
            if supplying.get(link) == side:
                converters = judge.circuit.converters
                yield Terminal(joint, side, carried[link], converters.vm_pu[converters.joint == joint][0, side])
            elif power := power - carried.get(link, 0.0):
                yield Terminal(joint, side, power)


def _lossless(grid: Grid, zones: Zones, level: Level, scene: Scene, answer: Answer) -> Iterator[Terminal]:
    """Without a power flow, a converter is taken to carry the load behind it."""
    state, wiring = answer.state, grid.wiring
    of_load = positions(scene.zone, zones.of_part[grid.loads.bus])
    for link in np.flatnonzero(state.closed & scene.converter):
        behind = state.fed & ~scene.reach(state.closed & (np.arange(len(scene.link)) != link))
        joint, side = int(zones.joint[scene.link[link]]), int(behind[scene.b[link]])
        vm_pu = grid.tables["switch"]["sop_vm_pu"][wiring.joint_of_switch == joint].max(initial=0.0) or 1.0
        power = level.load_mw @ behind[of_load]
        yield Terminal(joint, side, power, vm_pu)
        yield Terminal(joint, 1 - side, -power)
