"""Graph searches on edge lists, by way of scipy."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.sparse import csgraph, csr_array

_TINY = 1e-300  # scipy reads a weight of 0 as "no edge"


def matrix(size: int, a: ndarray, b: ndarray, weight: ndarray | None = None) -> csr_array:
    ends = (a.astype(np.int32), b.astype(np.int32))
    return csr_array((np.ones(len(a)) if weight is None else weight, ends), shape=(size, size))


def components(size: int, a: ndarray, b: ndarray) -> ndarray:
    """The connected component of each node, numbered in the order of their first nodes."""
    if not len(a):
        return np.arange(size)
    return csgraph.connected_components(matrix(size, a, b), directed=False)[1].astype(np.intp)


def hops(size: int, a: ndarray, b: ndarray, start: int) -> ndarray:
    """The number of edges between each node and `start`; infinite where there is no path."""
    return csgraph.dijkstra(matrix(size, a, b), directed=False, indices=start, unweighted=True)


def flags(size: int, positions: ndarray) -> ndarray:
    """A mask that is set at these positions."""
    mask = np.zeros(size, bool)
    mask[positions] = True
    return mask


def spans(start: ndarray, count: ndarray) -> tuple[ndarray, ndarray]:
    """All members of the ranges, as the number of the range and the member."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (start - (np.cumsum(count) - count))[owner]


@dataclass(frozen=True)
class Groups:
    """Rows grouped by an integer key."""

    rows: ndarray
    start: ndarray
    count: ndarray

    @classmethod
    def by(cls, keys: ndarray, size: int) -> "Groups":
        count = np.bincount(keys, minlength=size)
        return cls(np.argsort(keys, kind="stable"), np.cumsum(count) - count, count)

    def of(self, keys: ndarray) -> tuple[ndarray, ndarray]:
        """The rows of each key asked for, as the position in `keys` and the row."""
        owner, position = spans(self.start[keys], self.count[keys])
        return owner, self.rows[position]


def bottleneck(size: int, a: ndarray, b: ndarray, weight: ndarray, start: int) -> ndarray:
    """For each node, the least over all paths from `start` of the path's greatest weight; infinite without a path."""
    worst = np.full(size, np.inf)
    worst[start] = -np.inf
    if not len(a):
        return worst
    # scipy would add up parallel edges; only the lightest counts.
    pair = np.minimum(a, b) * size + np.maximum(a, b)
    order = np.argsort(pair, kind="stable")
    first = np.flatnonzero(np.diff(pair[order], prepend=-1))
    lightest = np.minimum.reduceat(weight[order], first)
    low, high = np.divmod(pair[order[first]], size)
    # A minimum spanning tree holds a best path to every node.
    tree = csgraph.minimum_spanning_tree(matrix(size, low, high, np.where(lightest == 0, _TINY, lightest))).tocoo()
    up = csgraph.breadth_first_order(tree, start, directed=False)[1].astype(np.intp)
    reached = up[tree.row] >= 0
    reached |= up[tree.col] >= 0
    child = np.where(up[tree.row] == tree.col, tree.row, tree.col)[reached]
    worst[child] = np.where(tree.data == _TINY, 0.0, tree.data)[reached]
    while len(child := child[up[child] != start]):
        worst[child] = np.maximum(worst[child], worst[up[child]])
        up[child] = up[up[child]]
    return worst
