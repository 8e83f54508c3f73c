"""A declared finite symmetry: affine maps by their generators, and blocks of variables that can be swapped at will.

One copy of each orbit stands for it: the one at which a generic, rising linear function is greatest. The maps are
listed, and the permutations of a block never are, since sorting finds the greatest of them.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from zeroscape.problems.definition import Array, Box
from zeroscape.problems.errors import InputError, quoted, suggestion

MOST_MAPS = 10_000
MOST_PROVED = 400  # maps: each is one more inequality on every box of a proof
_SEAM = 0.2137  # of a period: where a periodic variable is cut, to be sorted


def affine_map(function: Callable[[Array], Any], box: Box, place: str) -> Array:
    """The matrix of a function in homogeneous coordinates."""
    points, matrix = np.vstack([np.zeros(box.n), np.eye(box.n), box.samples(3)]), np.eye(box.n + 1)
    try:
        images = np.array([np.reshape(box.parted(function(box.joined(x.copy()))), box.n) for x in points])
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"{place} must take a point, and return one of the same length ({error}).") from None
    matrix[:-1] = np.column_stack([(images[1 : box.n + 1] - images[0]).T, images[0]])
    matrix = np.where(np.abs(matrix - matrix.round()) < 1e-14, matrix.round(), matrix) + 0.0
    if not np.allclose(moved(matrix, points), images, rtol=1e-9, atol=1e-9 * np.abs(images).max()):
        raise InputError(f"{place} is not linear. Give a rotation, a reflection or a permutation.")
    return matrix


def moved(maps: Array, x: Array) -> Array:
    """Points under one map, or one point under each of several."""
    return (maps[..., :-1, :-1] @ x[..., None])[..., 0] + maps[..., :-1, -1]


def blocks_of(given: Any, box: Box) -> tuple[tuple[int, ...], ...]:
    """From lists of names or positions. One flat list is one block."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise InputError(f'interchangeable is {quoted(given)}. Give lists of variables, as in [["a", "b", "c"]].')
    is_nested = all(isinstance(block, Sequence) and not isinstance(block, str) for block in given)
    blocks = []
    for block in given if is_nested else [given]:
        names = [box.names[item] if type(item) is int and 0 <= item < box.n else str(item) for item in block]
        for name in set(names) - set(box.names):
            raise InputError(
                f"interchangeable lists {quoted(name)}, which is no real variable.{suggestion(name, box.names)}"
            )
        blocks.append(tuple(sorted(box.names.index(name) for name in names)))
    for j, count in Counter(itertools.chain(*blocks)).items():
        if count > 1:
            raise InputError(f"interchangeable lists {quoted(box.names[j])} twice. Join the lists that share it.")
    return tuple(block for block in blocks if len(block) > 1)


def _arrangements(values: Array) -> Array:
    """The different orders of some values, one in each row."""
    kinds, counts = np.unique(values, return_counts=True)
    rows, left = np.empty((1, 0)), counts[None]
    for _ in values:
        row, kind = left.nonzero()
        rows, left = np.column_stack([rows[row], kinds[kind]]), left[row]
        left[np.arange(len(row)), kind] -= 1
    return rows


@dataclass(frozen=True, eq=False)
class Symmetry:
    box: Box
    generators: tuple[Array, ...]
    blocks: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        for label, matrix in self.labelled():
            self._check_box(label, matrix)
        blocks = {frozenset(block) for block in self.blocks}
        for matrix, block in itertools.product(self.generators, self.blocks):
            if not any(self._carries(matrix, block, sorted(other)) for other in blocks):
                raise InputError(
                    "a symmetry breaks up a list of interchangeable variables. Give the swaps as maps too."
                )
        assert len(self.maps)

    def _carries(self, matrix: Array, block: Sequence[int], other: Sequence[int]) -> bool:
        """Whether it turns the swaps of one block into swaps of another."""
        swaps = [self._swap(i, j) for i, j in itertools.combinations(other, 2)]
        turned = (matrix @ self._swap(i, j) @ np.linalg.inv(matrix) for i, j in itertools.pairwise(block))
        return all(any(np.allclose(image, swap) for swap in swaps) for image in turned)

    def _swap(self, i: int, j: int) -> Array:
        matrix = np.eye(self.box.n + 1)
        matrix[[i, j]] = matrix[[j, i]]
        return matrix

    def labelled(self) -> Iterator[tuple[str, Array]]:
        """Maps that generate the whole group, each with words for it."""
        yield from ((f"symmetry {k}", matrix) for k, matrix in enumerate(self.generators, 1))
        for i, j in itertools.chain(*map(itertools.pairwise, self.blocks)):
            yield f"the swap of {quoted(self.box.names[i])} and {quoted(self.box.names[j])}", self._swap(i, j)

    def _check_box(self, label: str, matrix: Array) -> None:
        box, bounds = self.box, self.box.given_bounds()
        with np.errstate(invalid="ignore"):
            terms = np.sort(np.where(matrix[:-1, :-1, None] == 0, 0, matrix[:-1, :-1, None] * bounds))
        images = terms.sum(axis=1) + matrix[:-1, -1:]
        is_kept = np.isclose(images, bounds, rtol=1e-12, atol=1e-12 * box.unit[:, None]).all(axis=1)
        turns = matrix[:-1, :-1][:, box.periodic] * box.width[box.periodic] / box.width[:, None]
        is_kept = (is_kept | box.periodic) & np.isclose(turns, turns.round() * box.periodic[:, None]).all(axis=1)
        for j in np.flatnonzero(~is_kept)[:1]:
            raise InputError(
                f"{label} does not keep the box: it takes {quoted(box.names[j])} to [{images[j, 0]:g}, "
                f"{images[j, 1]:g}]. Give bounds that it maps onto themselves, or infinite ones."
            )

    @cached_property
    def maps(self) -> Array:
        """The group of the generators, with the identity first."""
        box, [probe] = self.box, self.box.samples(1)

        def key(matrix: Array) -> bytes:
            return ((box.wrap(moved(matrix, probe)) / box.size_at(probe)).round(7) + 0.0).tobytes()

        found = [np.eye(box.n + 1)]
        seen = {key(found[0])}
        for matrix in found:
            for product in (generator @ matrix for generator in self.generators):
                if key(product) not in seen:
                    seen.add(key(product))
                    found.append(product)
            if len(found) > MOST_MAPS or not np.abs(matrix).max() < 1e150 or abs(np.linalg.det(matrix)) < 0.5:
                raise InputError(
                    f"the symmetries make no finite group of at most {MOST_MAPS:,} maps. List variables that can "
                    "be swapped at will as interchangeable."
                )
        return np.array(found)

    @cached_property
    def weights(self) -> Array:
        return np.cumsum(0.5 + np.sqrt(np.arange(self.box.n) * math.pi + 1.3) * 1e3 % 1) / self.box.unit

    @property
    def is_provable(self) -> bool:
        """Whether linear inequalities bound the chosen copies: `blocks` in rising order, or one for each map."""
        return not self.box.periodic.any() and not (self.generators and self.blocks) and len(self.maps) <= MOST_PROVED

    def _phases(self, x: Array) -> Array:
        box = self.box
        return np.where(box.periodic, ((x - box.lower) / box.width - _SEAM) % 1, x)

    def _sorted_images(self, x: Array) -> Array:
        images = self.box.confine(moved(self.maps, x))
        for block in map(list, self.blocks):
            images[:, block] = np.take_along_axis(images[:, block], self._phases(images)[:, block].argsort(), 1)
        return images

    def chosen(self, x: Array) -> Array:
        """The copy of a point that stands for its orbit."""
        images = self._sorted_images(x)
        return images[(self._phases(images) @ self.weights).argmax()]

    def nearest(self, x: Array, near: Array) -> Array:
        """The copy of a point that lies nearest to another."""
        images = self._sorted_images(x)
        for block in map(np.array, self.blocks):
            images[:, block[self._phases(near)[block].argsort()]] = images[:, block].copy()
        return images[np.linalg.norm(self.box.offset(images, near) / self.box.size_at(near), axis=1).argmin()]

    def _patterns(self, x: Array, radius: float) -> Iterator[Array]:
        """The different sorted images, with the values in each block that are the same made equal."""
        box, kept = self.box, list[Array]()
        for image in self._sorted_images(x):
            reach = radius * box.size_at(image)
            if kept and (np.abs(box.offset(np.array(kept), image)) <= reach).all(axis=1).any():
                continue
            for i, j in itertools.chain(*map(itertools.pairwise, self.blocks)):
                if abs(box.offset(np.full(box.n, image[j]), image)[i]) <= reach[i]:
                    image[j] = image[i]
            kept.append(image)
            yield image

    def count(self, x: Array, radius: float) -> int:
        """The size of a point's orbit. Copies within a relative radius are one."""
        total = 0
        for image in self._patterns(x, radius):
            repeats = (count for block in self.blocks for count in Counter(image[list(block)].tolist()).values())
            orders = math.prod(math.factorial(len(block)) for block in self.blocks)
            total += orders // math.prod(map(math.factorial, repeats))
        return total

    def copies(self, x: Array, radius: float) -> Array:
        """The points that `count` counts."""
        groups = []
        for image in self._patterns(x, radius):
            group = image[None]
            for block in map(list, self.blocks):
                orders = _arrangements(image[block])
                group = group.repeat(len(orders), axis=0)
                group[:, block] = np.tile(orders, (len(group) // len(orders), 1))
            groups.append(group)
        return np.concatenate(groups)

    def data(self) -> dict[str, Any]:
        return {"maps": [matrix[:-1].tolist() for matrix in self.generators], "blocks": list(map(list, self.blocks))}

    @classmethod
    def restore(cls, data: dict[str, Any], box: Box) -> "Symmetry":
        last = np.eye(box.n + 1)[-1]
        return cls(box, tuple(np.vstack([rows, last]) for rows in data["maps"]), blocks_of(data["blocks"], box))


def declared(box: Box, functions: Sequence[Callable[[Array], Any]], interchangeable: Any) -> Symmetry | None:
    generators = tuple(affine_map(function, box, f"symmetry {k}") for k, function in enumerate(functions, 1))
    blocks = blocks_of(interchangeable, box)
    return Symmetry(box, generators, blocks) if generators or blocks else None
