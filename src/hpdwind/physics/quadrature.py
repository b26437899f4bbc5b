"""Quadrature rules."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array

_legendre = cache(legendre.leggauss)


def gauss_legendre(count: int, edges: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss–Legendre rule with `count` nodes between each two `edges`.

    Both are flat arrays of length count × (len(edges) − 1).
    """
    nodes, weights = _legendre(count)
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()


@cache
def _lagrange_polynomials(count: int) -> Array:
    """Return a matrix whose column p holds the Legendre series of the polynomial that is 1 at node p and 0 at the rest.

    Plain powers would lose all digits from about 20 nodes on.
    """
    return np.linalg.inv(legendre.legvander(_legendre(count)[0], count - 1))


def gauss_shares(count: int, fractions: Array) -> Array:
    """Return how a unit weight at each of these `fractions` of an interval is shared among its `count` Gauss nodes.

    The shares are the nodes' Lagrange polynomials, so they give any polynomial of a degree below `count` its value at
    the fraction. They have the shape (*fractions.shape, count), and add up to 1 along the last axis.
    """
    series = legendre.legvander(2 * fractions.ravel() - 1, count - 1)
    return np.reshape(series @ _lagrange_polynomials(count), (*fractions.shape, count))


def gauss_weights_to_end(count: int) -> Array:
    """Return the weights of the `count` Gauss nodes between 0 and 1 in an integral from one of them to 1.

    Row p is for the integral from node p; the shape is (count, count). It is exact below the degree `count`.
    """
    integrals = legendre.legint(_lagrange_polynomials(count), lbnd=1)
    return np.asarray(-legendre.legval(_legendre(count)[0], integrals).T / 2)


def gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Return `count` nodes and weights that stand for a sum over many `points` with these `weights`.

    The rule is exact for polynomials of a degree below 2 × count. It is built by Stieltjes' recurrence and the
    method of Golub and Welsch.
    """
    total = weights.sum()
    previous, current = np.zeros_like(points), np.sqrt(weights / total)
    jacobi = np.zeros((count + 1, count + 1))
    for order in range(count):
        jacobi[order, order] = current**2 @ points
        following = (points - jacobi[order, order]) * current - jacobi[order, order - 1] * previous
        jacobi[order + 1, order] = np.linalg.norm(following)
        previous, current = current, following / jacobi[order + 1, order]
    nodes, vectors = np.linalg.eigh(jacobi[:count, :count])
    return nodes, total * vectors[0] ** 2
