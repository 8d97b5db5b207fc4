"""The division of a length into pieces."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby, pairwise


def even_step(size: int, most: int) -> int:
    """Return the length of the fewest, nearly equal parts that are no longer than ``most``."""
    return math.ceil(size / math.ceil(size / max(most, 1)))


def pieces(size: int, step: int) -> tuple[int, ...]:
    """Return the lengths of the pieces of a size, which are ``step`` for all but the last."""
    return tuple(min(step, size - start) for start in range(0, size, step))


def cuts(sizes: Sequence[int], halo: int = 0) -> list[slice]:
    """Return consecutive pieces as slices, each widened by the halo as far as the whole reaches."""
    edges = list(accumulate(sizes, initial=0))
    return [slice(max(start - halo, 0), min(stop + halo, edges[-1])) for start, stop in pairwise(edges)]


def common(one: range, other: range) -> range:
    """Return the indices that two ranges share."""
    return range(max(one.start, other.start), min(one.stop, other.stop))


def within(part: range | slice, whole: range | slice) -> slice:
    """Return the slice that takes a part from an array whose elements have the numbers of the whole."""
    return slice(part.start - whole.start, part.stop - whole.start)


def single(indices: Iterable[int]) -> list[slice]:
    """Return a slice of length 1 for each index."""
    return [slice(index, index + 1) for index in indices]


def groups_of(keys: Sequence[object], most: int) -> list[range]:
    """Return the ranges of neighbours with equal keys, cut into nearly equal parts of at most ``most``."""
    found: list[range] = []
    for _, members in groupby(range(len(keys)), key=keys.__getitem__):
        equal = list(members)
        step = even_step(len(equal), most)
        found += [range(start, min(start + step, equal[-1] + 1)) for start in equal[::step]]
    return found
