"""Quadrature rules."""

from functools import cache

import numpy as np

from ..arrays import Array

_legendre = cache(np.polynomial.legendre.leggauss)


def gauss_legendre(count: int, edges: Array) -> tuple[Array, Array]:
    """Nodes and weights of a `count`-point rule on each panel between successive `edges`."""
    nodes, weights = _legendre(count)
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()


def gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The `count`-point Gauss rule for a discrete measure (Stieltjes recurrence, Golub–Welsch)."""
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
