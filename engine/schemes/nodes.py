"""The read-only view of the network that a ``weight`` or a ``pick`` rule receives."""

import operator
import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, overload

import numpy as np

from engine.arrays import Floats, Ints, make_read_only
from engine.graph import find_neighbours

_ADJACENCY_LOCK = threading.Lock()  # the app's threads show one run at the same time


class Neighbours(Sequence[int]):
    """A view of the first ``count`` items of an append-only list. A copy would be slow at hubs."""

    __slots__ = ("_count", "_linked")

    def __init__(self, items: list[int], count: int) -> None:
        self._linked = items
        self._count = count

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> int: ...
    @overload
    def __getitem__(self, index: slice) -> list[int]: ...
    def __getitem__(self, index: int | slice) -> int | list[int]:
        try:
            indices = range(self._count)[index]
        except IndexError:
            raise IndexError(f"there is no neighbour [{index}] among {self._count}") from None
        if isinstance(indices, range):
            return [self._linked[position] for position in indices]
        return self._linked[indices]

    def __iter__(self) -> Iterator[int]:
        return islice(self._linked, self._count)

    def __add__(self, others: Iterable[int]) -> list[int]:
        return [*self, *others]

    def __radd__(self, others: Iterable[int]) -> list[int]:
        return [*others, *self]

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self))


class Adjacency:
    """Each node's neighbours in one history, in the order linked. Edges are read when needed.

    It serves earlier steps too: when a node had degree k, its neighbours were the first k.
    """

    def __init__(self) -> None:
        self._linked: list[list[int]] = []
        self._edges_read = 0

    def get_neighbours(self, node: int, edges: Ints) -> list[int]:
        """Return the neighbours of ``node`` in ``edges``, possibly followed by later ones."""
        with _ADJACENCY_LOCK:
            if self._edges_read < len(edges):
                self._read(edges)
            return self._linked[node]

    def _read(self, edges: Ints) -> None:
        neighbour_lists = self._linked
        unread = edges[self._edges_read :].tolist()
        # If this is interrupted, the next call starts from the first edge.
        self._linked, self._edges_read = [], 0
        for u, v in unread:
            while len(neighbour_lists) <= u or len(neighbour_lists) <= v:
                neighbour_lists.append([])
            neighbour_lists[u].append(v)
            neighbour_lists[v].append(u)
        self._linked, self._edges_read = neighbour_lists, len(edges)


class Nodes:
    """The older nodes, as a ``weight`` or a ``pick`` rule sees them just before a pick.

    They are numbered from 0, the oldest first, and ``len`` gives how many there are. The first
    four attributes are read-only NumPy arrays with an entry for each node. They hold floats, so
    that any power of them works.

    Attributes
    ----------
    degree
        Before this step.
    age
        1 for the node that came last, 2 for the one before it, and so on.
    fitness
        Drawn once, at birth: uniform on (0, 1].
    shared
        How many of the new node's picks so far the node is linked to.
    picked
        Those picks, as a tuple.
    """

    # What the rule has read. If it ignores the earlier picks, one result serves all m picks.
    accessed_picks = False
    accessed_fitness = False

    def __init__(
        self,
        degrees: Ints | Floats,
        fitness: Floats,
        edges: Ints,
        picked: Sequence[int],
        adjacency: Adjacency | None = None,
    ) -> None:
        self.degree = make_read_only(np.asarray(degrees, float))
        self._fitness = fitness
        self._edges = edges
        self._picked = list(picked)
        self._adjacency = adjacency or Adjacency()

    def __len__(self) -> int:
        return len(self.degree)

    def __getitem__(self, index: int) -> int:
        return range(len(self.degree))[index]

    def neighbours(self, node: int) -> Sequence[int]:
        """Return the nodes adjacent to ``node``, in the order that they were linked."""
        if not 0 <= operator.index(node) < len(self.degree):
            raise IndexError(f"there is no node {node}: they go from 0 to {len(self) - 1}")
        return Neighbours(self._adjacency.get_neighbours(node, self._edges), int(self.degree[node]))

    @property
    def age(self) -> Floats:
        return _get_descending_range(len(self).bit_length())[-len(self) :]

    @property
    def fitness(self) -> Floats:
        self.accessed_fitness = True
        return make_read_only(self._fitness[: len(self)])

    @property
    def picked(self) -> tuple[int, ...]:
        self.accessed_picks = True
        return tuple(self._picked)

    @cached_property
    def shared(self) -> Floats:
        counts = np.zeros(len(self))
        for node in self.picked:
            counts[find_neighbours(self._edges, node)] += 1
        return make_read_only(counts)


@lru_cache(maxsize=2)
def _get_descending_range(bits: int) -> Floats:
    """Return 2^``bits`` … 2, 1. Every step's ages are a suffix of it, which saves allocation."""
    return make_read_only(np.arange(2**bits, 0, -1.0))
