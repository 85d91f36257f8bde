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
    """A parameter that is estimated, from `start` and within the bounds. Each may be left out."""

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
        """A setting in its full form: None leaves the parameter free, and a number fixes it."""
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
        """One for each input, from one setting for all, a list, or a mapping by name.

        Without `names` the entries are only checked.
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
        """Whether the bounds meet."""
        return self.lower is not None and self.lower == self.upper

    def over(self, usual: "Estimate") -> "Estimate":
        """With what is left out taken from `usual`, whose start is moved within the bounds."""
        fields = usual.scaled(1) | self.scaled(1)
        if self.start is None and usual.start is not None:
            fields["start"] = max(fields.get("lower", -np.inf), usual.start)
            fields["start"] = min(fields.get("upper", np.inf), fields["start"])
        return Estimate(**fields)

    def scaled(self, unit: float) -> dict[str, float]:
        """The fields that are given, in multiples of `unit`."""
        return {name: float(x / unit) for name, x in vars(self).items() if x is not None}


_FREE = Estimate()

Setting: TypeAlias = float | Estimate | Mapping[str, Any] | None
Settings: TypeAlias = Setting | Sequence[Setting] | np.ndarray[Any, Any]
