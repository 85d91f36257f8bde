"""The model file: a zip archive of JSON and raw arrays, described in docs/file-formats.md."""

import io
import json
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from emulant import _core, registry
from emulant.data.arrays import Array, Names
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.model.adapters import NoiseAdapter, to_json
from emulant.model.options import PART_KINDS, Options
from emulant.model.request import Choice, Problem, core_kernel, core_trend
from emulant.model.resources import placement, require_memory
from emulant.model.state import Labels, State
from emulant.model.trend import Basis, Monomials
from emulant.noise import Known

FORMAT, VERSION = "emulant-model", 1
_HEADER = "model.json"
_FUNCTION = {"function": True}  # stands for a function, which the user passes to `load` again
_LONGEST_HEADER = 2**30
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Refusal(InputError):
    """The file is sound, but cannot be opened as things stand."""


def to_bytes(state: State) -> bytes:
    """The same model always gives the same bytes."""
    options, labels, trend, space = state.options, state.labels, state.trend, state.labels.space
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": _core.__version__,
        "labels": {key: value for key, value in vars(labels).items() if key != "space"},
        "space": space and {"inputs": space.describe(), "feasible": space.feasible is not None},
        "box": state.coding.space.describe(),
        "options": {
            **vars(options),
            **{kind: _described(kind, getattr(options, kind)) for kind in PART_KINDS},
            "trend": _FUNCTION if callable(options.trend) else options.trend,
            "degrees_of_freedom": registry.plain(options.degrees_of_freedom, "the process"),
        },
        "choice": {
            "kernel": _described("kernel", state.choice.kernel),
            "noise": _described("noise", state.choice.noise),
            "warp": state.choice.warp,
        },
        "trend": {key: x for key, x in vars(trend).items() if key not in ("function", "coding")},
        "reasons": state.reasons,
        "allowance": state.allowance,
        "cold_runs": state.cold_runs,
        "core": json.loads(state.core.state()),
    }
    arrays = vars(state.runs) | {
        "order": state.order,
        "observed": state.observed,
        "offsets": state.coding.offsets,
        "scales": state.coding.scales,
        "candidates": space and space.candidates,
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), to_json(header))
        for name, array in arrays.items():
            if array is not None:
                archive.writestr(zipfile.ZipInfo(f"{name}.f64"), array.astype("<f8").tobytes())
    return buffer.getvalue()


def _described(kind: str, part: Any) -> dict[str, Any]:
    if isinstance(part, Known) and part.function is not None:
        spec = {"name": registry.name_of(kind, part), "variance": _FUNCTION}
    else:
        spec = registry.describe(kind, part)
    entry = registry.entry_of(kind, part)
    return {"part": spec, "package": entry and entry.package}


def from_bytes(data: bytes) -> State:
    """As `read`, for a model that needs no functions."""
    return read(io.BytesIO(data), "The model file", {}, None)


def read(file: IO[bytes], source: str, functions: Mapping[str, Any], threads: int | None) -> State:
    """Nothing in a file is trusted: it names parts, but never a module to import."""
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            if any(member.compress_type not in (0, zipfile.ZIP_DEFLATED) for member in members):
                raise ValueError("it uses an unknown compression")
            if archive.getinfo(_HEADER).file_size > _LONGEST_HEADER:
                raise ValueError("its header is oversized")
            _require(require_memory, sum(x.file_size for x in members) / 2, "it", "Free some.")
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT:
                raise ValueError("it is in another format")
            if header["version"] > VERSION:
                raise _Refusal(
                    f"it has format version {header['version']}, from a newer emulant; this one "
                    f"reads up to version {VERSION}. Upgrade emulant."
                )
            with np.errstate(all="raise", under="ignore"):
                return _Reader(archive, header, functions).state(threads)
    except _Refusal as error:
        raise InputError(f"Cannot open {source}: {error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{source} is not an emulant model, or is truncated or damaged "
            f"({type(error).__name__}: {error!s:.200}). Restore a copy, or fit the model again."
        ) from error


def _require(check: Any, *arguments: Any) -> None:
    try:
        check(*arguments)
    except InputError as error:
        raise _Refusal(str(error)) from None


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, header: Any, functions: Mapping[str, Any]) -> None:
        self.archive, self.header, self.functions = archive, header, functions

    def state(self, threads: int | None) -> State:
        header, labels = self.header, self._labels()
        d, k = len(labels.inputs), len(labels.outputs)
        counts = self._array("counts", -1)
        n = len(counts)
        precisions = self._array("precisions", n) if self._has("precisions") else None
        means, squares = self._array("means", n, k), self._array("squares", n, k)
        runs = Runs(self._array("sites", n, d), counts, means, squares, precisions)
        box, order = Space.from_description(header["box"]), self._array("order", n).astype(np.intp)
        coding = Coding(box, self._array("offsets", k), self._array("scales", k))
        allowance = float(header["allowance"])
        is_negative = (squares < 0).any() or (coding.scales < 0).any() or not allowance >= 0
        if is_negative or box.names != labels.inputs or sorted(order) != list(range(n)):
            raise ValueError("its arrays contradict each other")

        given = header["options"] | {x: self._part(x, header["options"][x]) for x in PART_KINDS}
        options = Options(**given | {"trend": self._or_function(given["trend"], "trend")})
        chosen = header["choice"]
        kernel, noise = (self._part(kind, chosen[kind]) for kind in ("kernel", "noise"))
        trend = self._trend(options, coding)
        _require(Problem(runs, coding, trend, options).require_memory)
        state = restored(
            labels=labels,
            options=options,
            runs=runs,
            order=order,
            coding=coding,
            trend=trend,
            choice=Choice(kernel, noise, bool(chosen["warp"])),
            core=to_json(header["core"]),
            reasons=tuple(map(str, header["reasons"])),
            allowance=allowance,
            cold_runs=float(header["cold_runs"]),
            threads=threads,
            observed=self._array("observed", -1, d + k) if self._has("observed") else None,
        )
        facts = state.facts
        if (
            len(facts["shape"]) != len(kernel.parameters)
            or bool(facts["warp"]) != state.choice.warp
        ):
            raise ValueError("its parameters do not fit its kernel")
        if not np.isfinite(state.variance_units).all():
            raise ValueError("its variances overflow")
        return state

    def _has(self, name: str) -> bool:
        return f"{name}.f64" in self.archive.namelist()

    def _array(self, name: str, *shape: int) -> Array:
        array = np.frombuffer(self.archive.read(f"{name}.f64"), "<f8").astype(float).reshape(shape)
        if not np.isfinite(array).all():
            raise ValueError(f"its {name} are not finite")
        return array

    def _labels(self) -> Labels:
        fields, space = dict(self.header["labels"]), None
        inputs, outputs = _names(fields.pop("inputs")), _names(fields.pop("outputs"))
        if saved := self.header["space"]:
            feasible = self.functions.get("feasible")
            if saved["feasible"] and feasible is None:
                message = (
                    "The model's space had a feasibility function, which a file cannot hold. "
                    "Suggestions ignore it unless it is passed as load(path, feasible=...)."
                )
                warnings.warn(message, EmulantWarning, stacklevel=5)
            candidates = (
                self._array("candidates", -1, len(inputs)) if self._has("candidates") else None
            )
            ranges = Space.from_description(saved["inputs"]).inputs
            space = Space(ranges, candidates=candidates, feasible=feasible)
        if (space and space.names != inputs) or bool(fields["is_flat"]) != (len(outputs) == 1):
            raise ValueError("its names contradict each other")
        return Labels(inputs, outputs, space=space, **fields)

    def _or_function(self, value: Any, argument: str) -> Any:
        if value != _FUNCTION:
            return value
        if self.functions.get(argument) is None:
            raise _Refusal(
                f"it was fitted with a function, which a file cannot hold. Pass the same one: "
                f"emulant.load(path, {argument}=function)."
            )
        return self.functions[argument]

    def _part(self, kind: str, saved: Any) -> Any:
        spec = {key: self._or_function(x, "noise_variance") for key, x in saved["part"].items()}
        if all(each.kind != kind or each.name != spec["name"] for each in registry.entries()):
            package = str(saved["package"])[:100]
            failure = registry.failures().get(package)
            raise _Refusal(
                f"it needs the {kind} {spec['name']!r}, from {package!r}. "
                + (f"That plugin failed to load: {failure}" if failure else "")
                + ("" if failure else "Install that package, or register it with emulant.register.")
            )
        return registry.create(kind, spec)

    def _trend(self, options: Options, coding: Coding) -> Monomials | Basis:
        if callable(options.trend):
            return Basis(options.trend, coding, **self.header["trend"])
        terms = self.header["trend"]["terms"]
        is_sound = all(0 <= each < len(coding.inputs) for term in terms for each in term)
        if not is_sound or len(terms) > len(self._array("counts", -1)):
            raise ValueError("its trend does not fit its inputs")
        return Monomials(terms)


def _names(values: Any) -> Names:
    if not values or not all(
        isinstance(name, str) and name.encode() is not None for name in values
    ):
        raise ValueError("its names are not text")
    return tuple(values)


def restored(*, core: str, **fields: Any) -> State:
    """A state from its fields, with the core factored anew from its saved form."""
    coding, choice, runs = fields["coding"], fields["choice"], fields["runs"].take(fields["order"])
    kernel, trend = core_kernel(choice.kernel, coding), core_trend(fields["trend"])
    is_native = choice.noise.native(coding, runs, "fit") is not None
    noise = None if is_native else NoiseAdapter(choice.noise, coding)
    n, calls_python = len(runs.counts), not isinstance(kernel, str) or not isinstance(trend, str)
    threads = placement(fields["threads"], n, n**3 / 3, calls_python)
    return State(
        core=_core.restore(core, coding.data(runs), kernel, trend, noise, threads), **fields
    )
