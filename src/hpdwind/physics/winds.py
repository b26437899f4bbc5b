"""The halo as seen from a moving laboratory, and a few winds that stand for a whole campaign.

With a site, the wind is computed at 1,536 moments of the campaign. At most 12 of them are kept, weighted to give the
same mean information. Positions come from Astropy's built-in ephemeris, with UT1 taken for UTC, so nothing is
downloaded.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from .constants import SPEED_OF_LIGHT
from .halo import Component, Halo, Winds

_MAX_WINDS = 12  # near an end of a scan, the time of a forecast grows in proportion to their number
_MATCHED_LAGS = 16  # from a tenth of the shortest coherence time to twice the longest
_NEGLIGIBLE_PATTERN = 1e-3  # the rms change of the information that the winds need not reproduce


@dataclass(frozen=True)
class HaloHistory:
    """The Gaussian components of the halo in the laboratory's frame, at several times.

    Attributes
    ----------
    density : float
        In J/m³.
    fractions : array, shape (components,)
        The fraction of the density in each component.
    means : array, shape (times, components, 3)
        In m/s.
    covariances : array, shape (times, components, 3, 3)
        In m²/s².
    """

    density: float
    fractions: Array
    means: Array
    covariances: Array

    @classmethod
    def seen_from(
        cls,
        density: float,
        fractions: Array,
        means: Array,
        dispersions: Array,
        axes: Array,
        velocities: Array,
    ) -> "HaloHistory":
        """Transform Gaussians from the galaxy's rest frame into that of a moving laboratory.

        Parameters
        ----------
        density, fractions
            As in the class.
        means, dispersions : array, shape (components, 3)
            In the rest frame, in m/s.
        axes : array, shape (times, 3, 3)
            The rows are the laboratory's axes in the rest frame.
        velocities : array, shape (times, 3)
            The laboratory's velocity in the rest frame, in m/s.
        """
        relative = np.einsum("tij,tcj->tci", axes, means - velocities[:, None])
        return cls(density, fractions, relative, np.einsum("tik,ck,tjk->tcij", axes, dispersions**2, axes))

    def at(self, index: int) -> Halo:
        """Return the halo at the time with this `index`."""
        parts = zip(self.fractions, self.means[index], self.covariances[index], strict=True)
        return Halo(self.density, tuple(Component.from_gaussian(*part) for part in parts))

    def correlation(self, phases: Array) -> Array:
        """Return ⟨v_i v_j exp(i φ v²/2)⟩ in units of c², of shape (times, phases, 3, 3).

        The `phases` are φ = m τ, for time lags τ. The gradient's covariance Σ_ij(τ) of Eq. 9 is the real part of ρ
        exp(i m τ) times this.
        """
        variances, frames = np.linalg.eigh(self.covariances / SPEED_OF_LIGHT**2)
        mean = np.einsum("tcik,tci->tck", frames, self.means / SPEED_OF_LIGHT)[:, :, None]
        shrink = 1 / (1 - 1j * phases[:, None] * variances[:, :, None])
        weight = np.sqrt(shrink).prod(-1) * np.exp(0.5j * phases * (mean**2 * shrink).sum(-1))
        centre = np.einsum("tcik,tcpk->tcpi", frames, shrink * mean)
        spread = np.einsum("tcik,tcpk,tcjk->tcpij", frames, shrink * variances[:, :, None], frames)
        moments = spread + centre[..., :, None] * centre[..., None, :]
        return np.einsum("c,tcp,tcpij->tpij", self.fractions, weight, moments)

    def representative_winds(self) -> Winds:
        """Return a few of the halos, weighted to give the same mean information as all.

        The information is a weighted integral of |correlation|² over the lag, so it is enough to match the time
        average of that function. It varies in only a few independent ways, and a non-negative least-squares fit
        needs one halo for each.
        """
        spreads = np.sqrt(np.linalg.eigvalsh(self.covariances[0])) / SPEED_OF_LIGHT
        speeds = np.linalg.norm(self.means[0], axis=-1) / SPEED_OF_LIGHT
        widths = spreads[:, -1] * (spreads[:, -1] + speeds)
        phases = np.concatenate([[0], np.geomspace(0.1 / widths.max(), 2 / widths.min(), _MATCHED_LAGS)])
        correlation = self.correlation(phases)
        power = np.abs(correlation[..., 0, 0] + correlation[..., 1, 1]) ** 2
        # A slow sweep adds up the lags, and so gives the small power at long ones more weight.
        features = np.concatenate([power, np.cumsum(power * np.gradient(phases), axis=1)], axis=1)
        features = features / np.maximum(features.mean(axis=0), 1e-300) - 1
        features[:, : len(phases)] *= power.mean(axis=0) / power[:, 0].mean()
        patterns, sizes, _ = np.linalg.svd(features / np.sqrt(len(features)), full_matrices=False)
        kept = patterns[:, : min(int((sizes > _NEGLIGIBLE_PATTERN).sum()), _MAX_WINDS - 1)].T * np.sqrt(
            len(features)
        )
        weights, _ = scipy.optimize.nnls(np.vstack([np.ones(len(features)), kept]), np.eye(len(kept) + 1)[0])
        return tuple((float(weights[i] / weights.sum()), self.at(int(i))) for i in np.flatnonzero(weights))
