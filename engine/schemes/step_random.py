"""The ``rng`` of a ``pick`` rule: the methods of ``random.Random``, with numbers that never change.

Python promises only that ``random()`` keeps its numbers from version to version, and it takes as
long to seed its generator as a whole step of a simple rule takes. So the numbers come from
SplitMix64, whose state is one integer, and the discrete methods are implemented here.
"""

import operator
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from math import inf
from random import Random
from typing import Any

_MASK_64 = 2**64 - 1
_UNIT = 2.0**-53
# Up to this many outcomes, 64 bits make them equally likely to within 1 part in 2^32.
_MAX_SINGLE_DRAW_RANGE = 2**32


class StepRandom(Random):
    """A ``random.Random`` whose choices are the same on every Python version and system.

    The normal and the other continuous distributions are inherited. They draw on ``random``,
    but by Python's own algorithms, with the system's ``log`` and ``exp``.
    """

    def seed(self, a: Any = 0, version: int = 2) -> None:
        self._state = operator.index(a or 0) & _MASK_64
        self.gauss_next = None  # `gauss` makes two numbers at once, and keeps one here

    def getstate(self) -> tuple[Any, ...]:
        return self._state, self.gauss_next

    def setstate(self, state: tuple[Any, ...]) -> None:
        self._state, self.gauss_next = state

    def _next_bits(self) -> int:
        """Return the next 64 bits of SplitMix64."""
        bits = self._state = (self._state + 0x9E37_79B9_7F4A_7C15) & _MASK_64
        bits = ((bits ^ bits >> 30) * 0xBF58_476D_1CE4_E5B9) & _MASK_64
        bits = ((bits ^ bits >> 27) * 0x94D0_49BB_1331_11EB) & _MASK_64
        return bits ^ bits >> 31

    def _draw_below(self, count: int) -> int:
        """Draw from 0 … ``count`` − 1, as ``count`` times a binary fraction, rounded down."""
        if count <= _MAX_SINGLE_DRAW_RANGE:
            return self._next_bits() * count >> 64
        bits = count.bit_length() + 64
        return self.getrandbits(bits) * count >> bits

    def random(self) -> float:
        return (self._next_bits() >> 11) * _UNIT

    def getrandbits(self, k: int) -> int:
        if k < 0:
            raise ValueError("the number of bits cannot be negative")
        number = 0
        for _ in range(0, k, 64):
            number = number << 64 | self._next_bits()
        return number >> -k % 64

    def uniform(self, a: float, b: float) -> float:
        return a + (b - a) * self.random()

    def randrange(self, start: int, stop: int | None = None, step: int = 1) -> int:
        if stop is None:
            start, stop = 0, start
        numbers = range(start, stop, step)
        if not numbers:
            raise ValueError(f"randrange cannot choose from the empty {numbers}")
        count = (numbers[-1] - numbers[0]) // numbers.step + 1  # `len` fails past 2^63
        return numbers[self._draw_below(count)]

    def randint(self, a: int, b: int) -> int:
        return self.randrange(a, b + 1)

    def choice(self, seq: Any) -> Any:
        count = len(seq)
        if not count:
            raise IndexError("cannot choose from an empty sequence")
        return seq[self._draw_below(count)]

    def choices(
        self, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1
    ) -> list[Any]:
        if weights is not None and cum_weights is not None:
            raise TypeError("give either weights or cum_weights")
        if weights is not None:
            cum_weights = list(accumulate(weights))
        if cum_weights is None:
            return [self.choice(population) for _ in range(k)]
        if len(cum_weights) != len(population):
            raise ValueError("there must be one weight for each item of population")
        total = float(cum_weights[-1])
        if not 0 < total < inf:
            raise ValueError("the weights must have a finite sum above 0")
        last = len(population) - 1
        indices = (bisect_right(cum_weights, self.random() * total, 0, last) for _ in range(k))
        return [population[index] for index in indices]

    def shuffle(self, x: Any) -> None:
        for index in reversed(range(1, len(x))):
            other = self._draw_below(index + 1)
            x[index], x[other] = x[other], x[index]

    def sample(self, population: Any, k: int, *, counts: Any = None) -> list[Any]:
        if counts is not None:
            cumulative: Sequence[int] = list(accumulate(counts))
            if len(cumulative) != len(population):
                raise ValueError("there must be one count for each item of population")
            indices = self.sample(range(cumulative[-1]), k)
            return [population[bisect_right(cumulative, index)] for index in indices]
        size = len(population)
        if not 0 <= k <= size:
            raise ValueError(f"cannot take a sample of {k} from {size}")
        # The first k swaps of a shuffle. Only the indices that they touch are stored.
        moved: dict[int, int] = {}
        chosen = []
        for index in range(k):
            other = index + self._draw_below(size - index)
            chosen.append(population[moved.get(other, other)])
            moved[other] = moved.get(index, index)
        return chosen
