"""What each block shows of each column, and how that adds up."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector, power_of_two
from regcli.data.block import Block, Request, Text
from regcli.data.values.codes import Extremes

_SKETCH = 2**14  # hashes, which count distinct values to about 1%
_MOST_COUNTED = 50_000  # levels of one column


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """A value for each column."""

    n: Array
    centre: Vector  # the mean, less the least value
    spread: Vector  # the root of the sum of squares about the mean
    low: Vector
    high: Vector

    @staticmethod
    def of(x: Matrix) -> "Moments":
        """A row of x is a column of the data."""
        low, high = np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)
        # From the least value, so that a constant has no spread; in units of the range, against overflow.
        origin, unit = np.nan_to_num(low), power_of_two(np.nan_to_num(high / 2 - low / 2))
        z = (x - origin[:, None]) / unit[:, None]
        gaps = np.isnan(z)
        n = x.shape[1] - np.count_nonzero(gaps, axis=1)
        z[gaps] = 0
        centre = z.sum(axis=1) / np.maximum(n, 1)
        z -= centre[:, None]
        z[gaps] = 0
        return Moments(n, centre * unit, np.sqrt(np.einsum("ij,ij->i", z, z)) * unit, low, high)

    @property
    def mean(self) -> Vector:
        return self.low + self.centre

    def __add__(self, other: "Moments") -> "Moments":
        n, low = self.n + other.n, np.fmin(self.low, other.low)
        mine, theirs = (np.nan_to_num(part.low - low) + part.centre for part in (self, other))
        share, step = other.n / np.maximum(n, 1), theirs - mine
        spread = np.hypot(np.hypot(self.spread, other.spread), step * np.sqrt(self.n * share))
        return Moments(n, mine + step * share, spread, low, np.fmax(self.high, other.high))


class Distinct:
    """The smallest hashes of a column's values. The smaller they get, the more different values there are."""

    def __init__(self) -> None:
        self._kept: list[Array] = [np.zeros(0, dtype=np.uint64)]
        self.bound = np.uint64(2**64 - 1)

    def candidates(self, values: Vector) -> Array:
        """Any thread may ask: a bound that is out of date only lets more through."""
        mixed = (values + 0.0).view(np.uint64)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # of SplitMix64
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
        return _unique(mixed[mixed <= self.bound])

    def add(self, hashes: Array) -> None:
        self._kept.append(hashes)
        if sum(map(len, self._kept)) > 3 * _SKETCH:
            self._settle()

    def _settle(self) -> Array:
        self._kept = [smallest := _unique(np.concatenate(self._kept))[:_SKETCH]]
        if len(smallest) == _SKETCH:
            self.bound = smallest[-1]
        return smallest

    @property
    def count(self) -> int:
        """Exact below the size of the sketch."""
        smallest = self._settle()
        return (
            len(smallest) if len(smallest) < _SKETCH else round((_SKETCH - 1) * 2.0**64 / float(self.bound))
        )


def _unique(values: Array) -> Array:
    """By sorting, which is several times as quick as numpy's own way."""
    values = np.sort(values)
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


def numbered(levels: Iterable[str]) -> Vector:
    """A double for each text, from its hash, by which it is stored and counted as numbers are."""
    digests = b"".join(blake2b(level.encode(errors="replace"), digest_size=8).digest() for level in levels)
    return (np.frombuffer(digests, np.uint64) >> np.uint64(2)).view(float)


@dataclass(frozen=True, eq=False, repr=False)
class Part:
    """Of one block."""

    values: Matrix  # a row for each column: the numbers, and then the texts as numbers
    moments: Moments
    extremes: Sequence[Extremes]
    hashes: Sequence[Array]
    levels: Sequence[Counter[str]]
    strays: dict[str, tuple[int, str]]  # their number, and what is wrong with the first


class Tally:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.moments: Moments | None = None
        self.extremes = [Extremes() for _ in request.numbers]
        self.distinct = [Distinct() for _ in request.names]
        self.levels = [Counter[str]() for _ in request.labels]
        self.strays: dict[str, tuple[int, str]] = {}
        self.texts = np.zeros(len(request.labels), dtype=int)  # the filled cells of each column of text

    def of_block(self, block: Block) -> Part:
        texts = [block.labels[name].compact() for name in self.request.labels]
        columns = [block.numbers[name] for name in self.request.numbers]
        values = np.array(
            [*columns, *(np.append(numbered(text.levels), np.nan)[text.codes] for text in texts)]
        )
        moments = Moments.of(values[: len(columns)])
        filled = [
            x if n == len(x) else x[~np.isnan(x)] for x, n in zip(values, [*moments.n, *[0] * len(texts)])
        ]
        return Part(
            values,
            moments,
            [Extremes.of(x) if len(x) else Extremes() for x in filled[: len(columns)]],
            [distinct.candidates(x) for distinct, x in zip(self.distinct, filled)],
            list(map(_counts, texts)),
            {name: found for name, text in block.strays.items() if (found := _strays(text))},
        )

    def add(self, part: Part) -> None:
        self.moments = self.moments + part.moments if self.moments else part.moments
        self.extremes = [total + own for total, own in zip(self.extremes, part.extremes)]
        for distinct, hashes in zip(self.distinct, part.hashes):
            distinct.add(hashes)
        for place, counts in enumerate(part.levels):
            self.texts[place] += counts.total()
            self.levels[place].update(counts)
            if len(self.levels[place]) > _MOST_COUNTED:  # the commonest survive
                self.levels[place] = Counter(dict(self.levels[place].most_common(_MOST_COUNTED // 5)))
        for name, (count, first) in part.strays.items():
            before, first = self.strays.get(name, (0, first))
            self.strays[name] = before + count, first


def _counts(text: Text) -> Counter[str]:
    return Counter(dict(zip(text.levels, np.bincount(text.codes[text.codes >= 0]).tolist())))


def _strays(messages: Text) -> tuple[int, str] | None:
    codes = messages.codes[messages.codes >= 0]
    return (len(codes), messages.levels[codes[0]]) if len(codes) else None
