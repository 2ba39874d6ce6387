"""SOAP (Vyas and others, 2024): Adam in the eigenbasis of each weight matrix's gradients.

The features and the channels are strongly correlated, which plain Adam does not see.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from network import Weights

# Per step: the share of its past that the mean gradient keeps, and that the squares and the covariances keep.
MEAN_KEEP, SQUARE_KEEP = 0.95, 0.99
# The bases turn slowly, so they are found anew only after so many steps.
STEPS_PER_BASIS = 20
TINY = 1e-10


class Moments(NamedTuple):
    """Of one matrix. `squares` lies in the `bases`. Those and the `covariances` are of its rows, then its columns."""

    mean: Array
    squares: Array
    covariances: tuple[Array, Array]
    bases: tuple[Array, Array]


State = tuple[Array, dict[str, Moments]]


def initial(weights: Weights) -> State:
    def blank(matrix: Array) -> Moments:
        rows, columns = map(jnp.eye, matrix.shape)
        return Moments(0 * matrix, 0 * matrix, (0 * rows, 0 * columns), (rows, columns))

    return jnp.zeros((), int), {name: blank(jnp.atleast_2d(values)) for name, values in weights.items()}


def observed(moments: Moments, slopes: Array) -> Moments:
    (left, right), (of_rows, of_columns) = moments.bases, moments.covariances
    return Moments(
        MEAN_KEEP * moments.mean + (1 - MEAN_KEEP) * slopes,
        SQUARE_KEEP * moments.squares + (1 - SQUARE_KEEP) * (left.T @ slopes @ right) ** 2,
        (SQUARE_KEEP * of_rows + slopes @ slopes.T, SQUARE_KEEP * of_columns + slopes.T @ slopes),
        moments.bases,
    )


def rebased(moments: Moments) -> Moments:
    """With the covariances' eigenvectors for bases. The squares go along, as variances of independent parts would."""
    left, right = (jnp.linalg.eigh(matrix / (jnp.trace(matrix) + TINY))[1] for matrix in moments.covariances)
    squares = (left.T @ moments.bases[0]) ** 2 @ moments.squares @ (moments.bases[1].T @ right) ** 2
    return moments._replace(squares=squares, bases=(left, right))


def direction(moments: Moments, count: Array) -> Array:
    """Adam's step after `count` gradients."""
    left, right = moments.bases
    mean, squares = moments.mean / (1 - MEAN_KEEP**count), moments.squares / (1 - SQUARE_KEEP**count)
    return left @ (left.T @ mean @ right / (jnp.sqrt(squares) + TINY)) @ right.T


def update(slopes: Weights, state: State, _weights: Weights | None = None) -> tuple[Weights, State]:
    count = state[0] + 1
    moments = {name: observed(state[1][name], jnp.atleast_2d(slopes[name])) for name in slopes}
    steps = {name: direction(moments[name], count).reshape(slopes[name].shape) for name in slopes}
    moments = jax.lax.cond(
        count % STEPS_PER_BASIS == 0, lambda: {name: rebased(moments[name]) for name in moments}, lambda: moments
    )
    return steps, (count, moments)


def scale_by_soap() -> optax.GradientTransformation:
    return optax.GradientTransformation(initial, update)
