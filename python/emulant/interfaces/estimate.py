"""How a user fixes a parameter, bounds it, or gives it a start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from emulant.data.arrays import Names, is_number
from emulant.errors import InputError, unknown_name

_FIELDS = ("start", "lower", "upper")


@dataclass(frozen=True)
class Estimate:
    """A hyperparameter that is estimated, with a starting value or bounds of your own.

    Wherever an `Estimate` is accepted, a plain number holds the hyperparameter constant instead.

    Args:
        start: The value at which the search starts. By default the fit chooses it.
        lower: The least value that it may take.
        upper: The greatest value that it may take.

    Examples:
        >>> estimate = emulant.Estimate(start=0.5, lower=0.1, upper=10)
        >>> kernel = emulant.kernels.Matern52(lengthscales=estimate)
    """

    start: float | None = None
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        given = [x for x in (self.lower, self.start, self.upper) if x is not None]
        if not all(map(is_number, given)) or given != sorted(given):
            raise InputError(
                f"{self} needs finite numbers with lower <= start <= upper. "
                "For several inputs, give a list with one entry each."
            )

    @classmethod
    def of(cls, setting: Any, what: str, above: float | None = 0.0) -> "Estimate":
        """Check a user's setting of one hyperparameter, and put it in its full form.

        Args:
            setting: None to leave it free, a number to hold it constant, an `Estimate`, or a dict
                of an estimate's fields.
            what: What error messages call the hyperparameter.
            above: The number that its values must exceed, or None if they may have any sign.

        Returns:
            The estimate.

        Examples:
            >>> emulant.Estimate.of(2.0, "period").is_fixed
            True
        """
        if setting is None:
            return _FREE
        if isinstance(setting, Mapping):
            for key in set(setting) - set(_FIELDS):
                raise unknown_name(f"key of {what}", key, _FIELDS)
            setting = cls(**setting)
        if not is_number(setting) and not isinstance(setting, cls):
            raise InputError(
                f"{what} must be a finite number, which fixes it, or an Estimate(start, lower, "
                f"upper), not {setting!r}."
            )
        estimate = setting if isinstance(setting, cls) else cls(setting, setting, setting)
        if above is not None and any(value <= above for value in estimate.scaled(1).values()):
            raise InputError(f"{what} must be above {above:g}, not {setting!r}.")
        return estimate

    @classmethod
    def each(cls, setting: Any, what: str, names: Names | None) -> list["Estimate"]:
        """Check a user's settings of a hyperparameter that every input has.

        Args:
            setting: One setting for all the inputs, a list with one for each, or a dict by input.
            what: What error messages call the hyperparameter.
            names: The names of the inputs, or None to do no more than check the entries.

        Returns:
            An estimate for each input.

        Examples:
            >>> each = emulant.Estimate.each({"load": 2.0}, "lengthscales", ("rate", "load"))
            >>> [estimate.is_fixed for estimate in each]
            [False, True]
        """
        if isinstance(setting, Mapping) and not set(setting) <= set(_FIELDS) - set(names or ()):
            for key in set(setting) - set(names or setting):
                raise unknown_name(f"input in {what}", key, names or ())
            setting = [setting.get(name) for name in names or setting]
        if not isinstance(setting, list | tuple) and np.ndim(setting) == 0:
            return [cls.of(setting, what)] * len(names or "?")
        if names is not None and len(setting) != len(names):
            raise InputError(
                f"{what} has {len(setting)} entries, but there are {len(names)} inputs. "
                "Give one an input, or a single one for all."
            )
        return [cls.of(entry, what) for entry in setting]

    @property
    def is_fixed(self) -> bool:
        """Whether the bounds meet, so that the hyperparameter is held constant."""
        return self.lower is not None and self.lower == self.upper

    def over(self, usual: "Estimate") -> "Estimate":
        """Fill in the fields that are left out.

        Args:
            usual: The estimate to take them from. Its start is moved within the bounds.

        Returns:
            The combined estimate.

        Examples:
            >>> emulant.Estimate(lower=2.0).over(estimate)
            Estimate(start=2.0, lower=2.0, upper=10.0)
        """
        fields = usual.scaled(1) | self.scaled(1)
        if self.start is None and usual.start is not None:
            fields["start"] = max(fields.get("lower", -np.inf), usual.start)
            fields["start"] = min(fields.get("upper", np.inf), fields["start"])
        return Estimate(**fields)

    def scaled(self, unit: float) -> dict[str, float]:
        """Express the fields that are given in another unit.

        Args:
            unit: The number to divide each by.

        Returns:
            The results, by the names of the fields.

        Examples:
            >>> estimate.scaled(10)
            {'start': 0.05, 'lower': 0.01, 'upper': 1.0}
        """
        return {name: float(x / unit) for name, x in vars(self).items() if x is not None}


_FREE = Estimate()

Setting: TypeAlias = float | Estimate | Mapping[str, Any] | None
Settings: TypeAlias = Setting | Sequence[Setting] | np.ndarray[Any, Any]
