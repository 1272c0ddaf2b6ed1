"""Every way in which a zone can be fed, as a tree, and the limits as linear rows over those routes.

Along one route the path to the source is known. So DistFlow needs neither flow variables nor a big M: the flow in a
branch is the sum of the loads routed through it, and a voltage falls by each load times the impedance that it shares.
"""

from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np
from numpy import ndarray

from .judge import Judge, Tangent, effect
from .scene import Scene

MOST_ROUTES = 20_000


@dataclass(frozen=True)
class Routes:
    """Route 0 is the outside. Each other one extends an earlier one by a link and a zone."""

    zone: ndarray
    link: ndarray
    parent: ndarray
    last_tie: ndarray  # the route that crossed it; 0 for none
    complete: bool  # else only those with the fewest ties are here

    @classmethod
    def of(cls, scene: Scene) -> "Routes":
        rows: list[tuple[int, int, int, int]] = []
        normal = scene.normal.tolist()
        waiting = [(0, 0, scene.outside, -1, 0, 0)]  # ties, links, zone, link, parent, the zones passed as bits
        while waiting and len(rows) < MOST_ROUTES:
            ties, depth, zone, link, parent, passed = heappop(waiting)
            route, passed = len(rows), passed | 1 << zone
            rows.append((zone, link, parent, rows[parent][3] if route and normal[link] else route))
            for onward, other in scene.exits[zone]:
                if not passed >> other & 1:
                    heappush(waiting, (ties + (not normal[onward]), depth + 1, other, onward, route, passed))
        zones, links, parents, last_ties = np.array(rows).T
        return cls(zones, links, parents, last_ties, not waiting)

    def first_stop(self, stops: ndarray) -> ndarray:
        """For each route, the first on its way whose flag is set; 0 for none."""
        first = np.where(stops, np.arange(len(stops)), 0)
        up = self.parent
        while True:
            first = np.where(first[up] > 0, first[up], first)
            if not up.any():
                return first
            up = up[up]


@dataclass(frozen=True)
class Cut:
    """A tangent as a row: constant + by_route x routes + knob terms <= 0, as long as its state's loops stay closed."""

    tangent: Tangent
    by_route: ndarray
    on_state: ndarray  # per route: it runs as in the tangent's state
    gradient: ndarray  # per route that does not: where it leaves that state
    loops: ndarray  # links

    @classmethod
    def of(cls, judge: Judge, routes: Routes, tangents: list[Tangent]) -> list["Cut"]:
        """For tangents around one state, without those that the ones before nearly imply."""
        scene, state = judge.scene, tangents[0].state
        live = state.closed & scene.within(state.fed)
        leaves = routes.first_stop(~live[routes.link])
        link = routes.link[leaves]
        side = (scene.a[link] == routes.zone[leaves]).astype(np.intp)
        # A converter passes on active power only.
        beyond_converter = routes.first_stop(scene.converter[routes.link] & (leaves > 0)) > 0
        demand, loops = judge.demand[routes.zone], scene.loops(live)
        cuts: list[Cut] = []
        for tangent in tangents:
            gradient = tangent.at_link[link, side]
            gradient = np.where(beyond_converter, gradient.real, gradient)
            # Without losses, and at the kinder voltage, so that the row never forbids what would work.
            drawn = np.minimum(*(-effect(gradient, demand @ vm_pu ** np.arange(3)) for vm_pu in (0.85, 1.1)))
            by_route = np.where(leaves > 0, drawn, tangent.by_zone[routes.zone])
            cut = cls(tangent, by_route, leaves == 0, gradient, loops)
            if not any(earlier.implies(cut) for earlier in cuts):
                cuts.append(cut)
        return cuts

    def implies(self, other: "Cut") -> bool:
        """Roughly. Leaving a row out costs another round at worst."""
        room, other_room = -self.tangent.constant, -other.tangent.constant
        if room <= 0 or other_room <= 0:
            return room <= 0 and other_room <= 0
        mine, theirs = self.by_route / room, other.by_route / other_room
        return bool(np.maximum(theirs - mine, 0).sum() < 0.02)
