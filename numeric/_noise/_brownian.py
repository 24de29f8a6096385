"""Increments of Brownian motion over steps, and the same path over half steps."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ._random import Stream, normals


class Increments(NamedTuple):
    """For steps of unit length. Each has the axes (steps, noises, [nodes,] lanes)."""

    motion: Array
    area: Array | None  # the space-time Lévy area: the mean of the path's height over its chord


def increments(
    keys: Array, stream: Stream, block: Array, shape: tuple[int, ...], area: bool
) -> Increments:
    """A block of each lane's increments. `shape` is (steps, noises, [nodes])."""
    steps, *rest = shape
    parts = 2 if area else 1
    numbers = normals(keys, stream, block, parts * math.prod(shape))
    numbers = numbers.reshape(steps, parts, *rest, -1)
    return Increments(numbers[:, 0], numbers[:, 1] if area else None)


AREA_SCALE = math.sqrt(1 / 12)  # `Increments.area` is stored with unit variance


def halved(whole: Increments, detail: Increments) -> tuple[Increments, Array]:
    """The same Brownian paths over twice as many steps, given independent numbers as detail.

    Also returns each path's height over its chord at mid-step.
    """
    (motion, area), (z, n) = jax.tree.map(lambda part: part.astype(float), (whole, detail))
    root = math.sqrt(2)  # rescales a half step to unit length
    if area is None:
        height, areas = z / 2, None
    else:
        height = 1.5 * AREA_SCALE * area + z / 4
        mean = (area - z / (2 * AREA_SCALE)) / 4
        areas = root * interleaved(mean + n / 2, mean - n / 2)
    return Increments(root * interleaved(motion / 2 + height, motion / 2 - height), areas), height


def interleaved(first: Array, second: Array) -> Array:
    """The rows of two arrays in turn."""
    return jnp.stack([first, second], axis=1).reshape(2 * len(first), *first.shape[1:])
