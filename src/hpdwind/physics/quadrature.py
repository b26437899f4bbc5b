"""Quadrature rules."""

from functools import cache

import numpy as np

from ..arrays import Array

_legendre = cache(np.polynomial.legendre.leggauss)


def gauss_legendre(count: int, edges: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss–Legendre rule with `count` nodes between each two `edges`.

    Both are flat arrays of length count × (len(edges) − 1).
    """
    nodes, weights = _legendre(count)
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()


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
