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
_HEADER_GROWTH, _ARRAY_GROWTH = 32, 4  # the most bytes of memory for each byte in the file
_MOST_RUNS = 2**53  # beyond which a float cannot count
_TRIAL_SITES = 20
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
    arrays: dict[str, Any] = vars(state.runs) | {
        "order": state.order,
        "observed": state.observed,
        "offsets": state.coding.offsets,
        "scales": state.coding.scales,
        "candidates": space and space.candidates,
    }
    arrays = {name: array for name, array in arrays.items() if array is not None}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": _core.__version__,
        "arrays": list(arrays),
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
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), to_json(header))
        for name, array in arrays.items():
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
            header = _header(archive)
            with np.errstate(all="raise", under="ignore"):
                return _Reader(archive, header, functions).state(threads)
    except _Refusal as error:
        raise InputError(f"Cannot open {source}: {error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{source} is not an emulant model, or is truncated or damaged "
            f"({type(error).__name__}: {error!s:.200}). Restore a copy, or fit the model again."
        ) from error


def _header(archive: zipfile.ZipFile) -> Any:
    members = archive.infolist()
    if any(member.compress_type not in (0, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("it uses an unknown compression")
    size = _HEADER_GROWTH * archive.getinfo(_HEADER).file_size
    size += _ARRAY_GROWTH * sum(member.file_size for member in members)
    _require(require_memory, size / 8, "it", "Open it on a machine with more.")
    header = json.loads(_unpacked(archive, _HEADER))
    if header["format"] != FORMAT or not header["version"] >= 1:
        raise ValueError("it is in another format")
    if header["version"] > VERSION:
        raise _Refusal(
            f"it has format version {header['version']}, from a newer emulant; this one reads up "
            f"to version {VERSION}. Upgrade emulant."
        )
    # The archive's list of names has no checksum, and optional arrays must not vanish from it.
    if sorted(archive.namelist()) != sorted([_HEADER, *map("{}.f64".format, header["arrays"])]):
        raise ValueError("it lacks an array, or has one too many")
    return header


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the stated size: asked for everything, zipfile would first unpack a gigabyte."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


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
        runs, box = self._runs(d, k), _space(header["box"])
        order = self._array("order", -1)
        coding = Coding(box, self._array("offsets", k), self._array("scales", k))
        allowance, cold_runs = float(header["allowance"]), float(header["cold_runs"])
        if not (min(coding.scales) >= 0 and 0 <= allowance < np.inf and 0 < cold_runs < np.inf):
            raise ValueError("a scale is negative or not finite")
        if box.names != labels.inputs or sorted(order) != list(range(len(runs.counts))):
            raise ValueError("its arrays contradict each other")
        total = int(runs.counts.sum())
        observed = self._array("observed", total, d + k) if self._has("observed") else None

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
            order=order.astype(np.intp),
            coding=coding,
            trend=trend,
            choice=Choice(kernel, noise, bool(chosen["warp"])),
            core=to_json(header["core"]),
            reasons=tuple(map(str, header["reasons"])),
            allowance=allowance,
            cold_runs=cold_runs,
            threads=threads,
            observed=observed,
        )
        _check_core(state)
        return state

    def _runs(self, d: int, k: int) -> Runs:
        counts = self._array("counts", -1)
        n = len(counts)
        means, squares = self._array("means", n, k), self._array("squares", n, k)
        precisions = self._array("precisions", n) if self._has("precisions") else None
        if counts.min() < 1 or counts.sum() > _MOST_RUNS or (counts % 1).any():
            raise ValueError("its counts are not numbers of runs")
        if squares.min() < 0 or (precisions is not None and precisions.min() <= 0):
            raise ValueError("a variance is negative")
        logs = None if precisions is None else self._array("log_precisions", n)
        return Runs(self._array("sites", n, d), counts, means, squares, precisions, logs)

    def _has(self, name: str) -> bool:
        return name in self.header["arrays"]

    def _array(self, name: str, *shape: int) -> Array:
        array = np.frombuffer(_unpacked(self.archive, f"{name}.f64"), "<f8")
        if not np.isfinite(array).all():
            raise ValueError(f"its {name} are not finite")
        return array.astype(float).reshape(shape)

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
            ranges = _space(saved["inputs"]).inputs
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


def _check_core(state: State) -> None:
    """Parameters that are each in range can still overflow together, which a prediction shows."""
    facts, choice, coding = state.facts, state.choice, state.coding
    if len(facts["shape"]) != len(choice.kernel.parameters) or bool(facts["warp"]) != choice.warp:
        raise ValueError("its parameters do not fit its kernel")
    points = coding.code(state.runs.sites[:_TRIAL_SITES])
    means, latent, noise = state.core.predict(points, state.pool(len(points)))
    variances = np.outer(latent + noise, state.variance_units) + state.allowance * coding.scales**2
    if not np.isfinite([coding.means(means), variances]).all():
        raise ValueError("its predictions overflow")


def _space(description: Any) -> Space:
    for fields in description.values():
        if not isinstance(fields.get("log", False), bool):
            raise ValueError("an input's scale makes no sense")
    return Space.from_description(description)


def _is_text(value: Any) -> bool:
    """JSON can hold half a surrogate pair, which no terminal or file could be given."""
    return isinstance(value, str) and value.encode(errors="replace").decode() == value


def _names(values: Any) -> Names:
    if not values or not all(map(_is_text, values)):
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
