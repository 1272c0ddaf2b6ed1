"""Ways to restore supply that need no solver."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from .scene import Moment, State

_MOST_TRANSFERS = 6


def plain_transfers(moment: Moment, wanted: ndarray) -> Iterator[State]:
    """States that feed every wanted zone within reach. They open nothing but the edge of the faulted area."""
    scene = moment.scene
    normal, ties = scene.normal & moment.passable, np.flatnonzero(~scene.normal & moment.passable)
    group: dict[int, int] = {}
    for zone in (scene.outside, *scene.a[ties].tolist(), *scene.b[ties].tolist()):
        if zone not in group:
            group |= dict.fromkeys(scene.tree(normal, zone), zone)
    needed = {group[zone] for zone in np.flatnonzero(wanted | moment.before.fed).tolist() if zone in group}
    ends = {tie: (group[int(scene.a[tie])], group[int(scene.b[tie])]) for tie in ties.tolist()}
    ends = {tie: pair for tie, pair in ends.items() if pair[0] != pair[1]}
    order = sorted(ends, key=lambda tie: (not moment.before.closed[tie], scene.converter[tie]))
    seen: set[frozenset[int]] = set()
    for first in range(max(len(order), 1)):
        chosen = _join(order[first:] + order[:first], ends, scene.outside, needed)
        if chosen not in seen and len(seen) < _MOST_TRANSFERS:
            seen.add(chosen)
            links = normal.copy()
            links[list(chosen)] = True
            yield moment.state(links)


def _join(ties: list[int], ends: dict[int, tuple[int, int]], root: int, needed: set[int]) -> frozenset[int]:
    """Ties that join the needed groups to the root by short ways, earlier ones first."""
    way: dict[int, tuple[int, ...]] = {root: ()}
    while True:
        reached = set(way)
        for tie in ties:
            for here, there in (ends[tie], ends[tie][::-1]):
                if here in reached and there not in way:
                    way[there] = (*way[here], tie)
        if len(way) == len(reached):
            return frozenset(tie for group in needed for tie in way.get(group, ()))


def extensions(moment: Moment, state: State, wanted: ndarray, barred: set[int]) -> Iterator[tuple[int, State]]:
    """For each link at the edge of supply, unless barred: the state that feeds the nearest wanted zone behind it."""
    scene = moment.scene
    beyond, live = moment.passable & scene.within(~state.fed), scene.live(state)
    for link in np.flatnonzero(moment.passable & (state.fed[scene.a] != state.fed[scene.b])).tolist():
        if link in barred:
            continue
        tree = scene.tree(beyond, int(scene.b[link] if state.fed[scene.a[link]] else scene.a[link]))
        if (zone := next((zone for zone in tree if wanted[zone]), -1)) >= 0:
            links = live.copy()
            links[link] = True
            while tree[zone][0] >= 0:
                step, zone = tree[zone]
                links[step] = True
            yield link, moment.state(links)
