"""One output's posterior on the scale on which it is modelled, where it is normal."""

import numpy as np

from emulant.data.arrays import Array
from emulant.data.scales import OutputScales
from emulant.model.state import State


class Latent:
    """Points are numbered rows, and are not checked: a search asks for them thousands of times.

    A Student-t process is taken as the normal one that has the same variance.
    """

    def __init__(self, state: State, output: int) -> None:
        self._state, self._scales = state, OutputScales((state.scales[output],))
        coding = state.coding
        self.is_constant = not coding.scales[output]
        self.is_exact = bool(state.facts["is_deterministic"] or self.is_constant)
        self.spread = float(coding.scales[output])
        """The standard deviation of the runs."""
        self._offset, self._unit = coding.offsets[output], state.variance_units[output]
        self._column = 0 if self.is_constant else coding.outputs.tolist().index(output)
        self.site_means = state.modelled.means[:, output]

    def at(self, X: Array) -> tuple[Array, Array, Array]:
        """The mean, the latent variance and the noise variance at each row."""
        means, latent, noise = self._state.core.predict(self._state.coding.code(X), 0)
        mean = self._offset + self.spread * means[:, self._column]
        return mean, self._unit * latent, self._unit * noise

    def covariance(self, A: Array, B: Array | None = None) -> Array:
        """Between the rows of A and those of B, or of A again."""
        code = self._state.coding.code
        ratios = self._state.core.covariance(code(A), None if B is None else code(B), 0)
        return np.asarray(self._unit * ratios)

    def level_of(self, value: float) -> float:
        """The latent level at which the mean of a typical run is `value`. It may be infinite."""
        if not np.isfinite(value) or not self._scales.has_transform:
            return value
        noise = 0.0 if self.is_exact else self._unit * np.median(self._state.core.ratios())
        return float(self._scales.core.crossings(np.array([[value]]), np.array([[noise]]))[0, 0])
