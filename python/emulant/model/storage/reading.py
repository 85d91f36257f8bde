"""Reading a model file. Nothing in it is trusted: it names parts, but never a module to import."""

import io
import json
import warnings
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import IO, Any, TypeAlias

import numpy as np
from pydantic import ValidationError

from emulant import registry
from emulant.data.arrays import Array, Names
from emulant.data.coding import Coding
from emulant.data.migrations import NewerFormatError
from emulant.data.runs import Runs
from emulant.data.scales import OutputScale, OutputScales
from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.model.adapters import to_json
from emulant.model.categories import LevelModel, fits_categories
from emulant.model.hyperparameters import Choice
from emulant.model.observations import Labels
from emulant.model.options import Options
from emulant.model.outputs.groups import Group, Groups
from emulant.model.parameters import trend_coefficients
from emulant.model.problem import Problem
from emulant.model.resources import require_memory
from emulant.model.state import State, restored
from emulant.model.storage.header import (
    FORMAT,
    FUNCTION,
    HEADER_NAME,
    GroupsHeader,
    Header,
    SavedBasis,
    SavedPart,
    SavedScale,
    group_name,
)
from emulant.model.transform_plugins import supplied
from emulant.model.trend import Basis, Monomials, Trend

Functions: TypeAlias = Mapping[str, Callable[..., Any] | None]
"""The functions that `load` was given, by the name of their argument."""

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


def from_bytes(data: bytes) -> Groups:
    """As `read`, for a model that needs no functions."""
    return read(io.BytesIO(data), "The model file", {}, None)


def read(file: IO[bytes], source: str, functions: Functions, threads: int | None) -> Groups:
    """The model in a file, which errors call by the name `source`."""
    try:
        with zipfile.ZipFile(file) as archive, np.errstate(all="raise", under="ignore"):
            header = _header(archive)
            if isinstance(header, GroupsHeader):
                return _groups(archive, header, functions, threads)
            return Groups.whole(_Reader(archive, header, functions).state(threads))
    except (_Refusal, NewerFormatError) as error:
        raise InputError(f"Cannot open {source}: {error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{source} is not an emulant model, or is truncated or damaged "
            f"({type(error).__name__}: {error!s:.200}). Restore a copy, or fit the model again."
        ) from error


def _groups(
    archive: zipfile.ZipFile, header: GroupsHeader, functions: Functions, threads: int | None
) -> Groups:
    each = []
    for number, columns in enumerate(header.groups):
        with zipfile.ZipFile(io.BytesIO(_unpacked(archive, group_name(number)))) as inner:
            if not isinstance(own := _header(inner), Header):
                raise ValueError("a group has groups of its own")
            each.append(
                Group(np.array(columns, np.intp), _Reader(inner, own, functions).state(threads))
            )
    first, positions = each[0].state, sorted(j for columns in header.groups for j in columns)
    for own_columns, state in each:
        is_alike = (
            state.labels.inputs == first.labels.inputs
            and state.labels.categories == first.labels.categories
            and trend_coefficients(state).keys() == trend_coefficients(first).keys()
        )
        is_alike &= all(
            np.array_equal(getattr(state.runs, x), getattr(first.runs, x))
            for x in ("sites", "counts")
        )
        if not is_alike or len(own_columns) != len(state.labels.outputs):
            raise ValueError("its groups contradict each other")
    groups = Groups(tuple(each))
    if positions != list(range(len(positions))) or len(set(groups.labels.outputs)) < len(positions):
        raise ValueError("its groups do not hold each output once")
    return groups


def _header(archive: zipfile.ZipFile) -> Header | GroupsHeader:
    members = archive.infolist()
    if any(member.compress_type not in (0, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("it uses an unknown compression")
    size = _HEADER_GROWTH * archive.getinfo(HEADER_NAME).file_size
    size += _ARRAY_GROWTH * sum(member.file_size for member in members)
    _require(require_memory, size / 8, "it", "Open it on a machine with more.")
    document = json.loads(_unpacked(archive, HEADER_NAME))
    if document["format"] != FORMAT.name:
        raise ValueError("it is in another format")
    try:
        document = FORMAT.upgraded(document, document["version"])
        header = (GroupsHeader if "groups" in document else Header).model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from error
    # The archive's list of names has no checksum, and optional arrays must not vanish from it.
    if isinstance(header, Header):
        names = [f"{name}.f64" for name in header.arrays]
    else:
        names = list(map(group_name, range(len(header.groups))))
    if sorted(archive.namelist()) != sorted([HEADER_NAME, *names]):
        raise ValueError("it lacks an array, or has one too many")
    return header


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the stated size: asked for everything, zipfile would first unpack a gigabyte."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def _require(check: Callable[..., None], *arguments: Any) -> None:
    try:
        check(*arguments)
    except InputError as error:
        raise _Refusal(str(error)) from None


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, header: Header, functions: Functions) -> None:
        self.archive, self.header, self.functions = archive, header, functions

    def state(self, threads: int | None) -> State:
        header, labels = self.header, self._labels()
        d, k = len(labels.inputs), len(labels.outputs)
        runs, box = self._runs(d, k), Space.from_description(header.box)
        order = self._array("order", -1)
        coding = Coding(box, self._array("offsets", k), self._array("scales", k))
        if min(coding.scales) < 0:
            raise ValueError("a scale is negative")
        if box.names != labels.inputs or sorted(order) != list(range(len(runs.counts))):
            raise ValueError("its arrays contradict each other")
        total = int(runs.counts.sum())
        observed = self._array("observed", total, d + k) if self._has("observed") else None

        for rows in (runs.sites, runs.sites if observed is None else observed[:, :d]):
            _of_levels(rows, box)
        rescaled = self._runs(d, k, "modelled_") if self._has("modelled_counts") else None
        scales = self._scales(k, rescaled)
        if (
            max(header.corrupted, default=0) >= total
            or max(header.choice.log_inputs, default=0) >= d
        ):
            raise ValueError("it names a run or an input that it does not have")
        options, chosen = self._options(), header.choice
        kernel, noise = self._part("kernel", chosen.kernel), self._part("noise", chosen.noise)
        levels = tuple(LevelModel(each.correlation, each.own_means) for each in chosen.levels)
        options.outputs.requests(labels.outputs)
        trend = self._trend(options, coding)
        process = header.core["process"]
        is_sparse = isinstance(process, dict) and "sparse" in process
        _require(Problem(runs, coding, trend, options).require_memory, is_sparse)
        state = restored(
            labels=labels,
            options=options,
            runs=runs,
            order=order.astype(np.intp),
            coding=coding,
            trend=trend,
            choice=Choice(kernel, noise, chosen.warp, tuple(chosen.log_inputs), levels),
            core=to_json(header.core),
            reasons=tuple(header.reasons),
            allowance=header.allowance,
            cold_runs=header.cold_runs,
            threads=threads,
            observed=observed,
            scales=scales,
            rescaled=rescaled,
            corrupted=tuple(header.corrupted),
        )
        _check_core(state)
        return state

    def _scales(self, k: int, rescaled: Runs | None) -> OutputScales:
        scales = OutputScales(tuple(map(self._scale, self.header.output_scales)))
        if len(scales.each) not in (1, k) or not all(each.is_sound for each in scales.each):
            raise ValueError("its transforms do not fit its outputs")
        if scales.has_transform and rescaled is None:
            raise ValueError("it lacks the transformed runs")
        return scales

    def _scale(self, saved: SavedScale) -> OutputScale:
        if saved.supplied is None:
            return OutputScale(**dict(saved))
        part, (least, most) = self._part("transform", saved.supplied.plugin), saved.supplied.reach
        fields: dict[str, Any] = dict(saved) | {"supplied": supplied(part, (least, most))}
        return OutputScale(**fields)

    def _runs(self, d: int, k: int, prefix: str = "") -> Runs:
        counts = self._array(f"{prefix}counts", -1)
        n = len(counts)
        means, squares = (self._array(prefix + name, n, k) for name in ("means", "squares"))
        precisions = self._array("precisions", n) if self._has("precisions") else None
        if counts.min() < 1 or counts.sum() > _MOST_RUNS or (counts % 1).any():
            raise ValueError("its counts are not numbers of runs")
        if squares.min() < 0 or (precisions is not None and precisions.min() <= 0):
            raise ValueError("a variance is negative")
        logs = None if precisions is None else self._array("log_precisions", n)
        return Runs(self._array("sites", n, d), counts, means, squares, precisions, logs)

    def _has(self, name: str) -> bool:
        return name in self.header.arrays

    def _array(self, name: str, *shape: int) -> Array:
        array = np.frombuffer(_unpacked(self.archive, f"{name}.f64"), "<f8")
        if not np.isfinite(array).all():
            raise ValueError(f"its {name} are not finite")
        return array.astype(float).reshape(shape)

    def _labels(self) -> Labels:
        fields, space = self.header.labels, None
        inputs, outputs = _names(fields.inputs), _names(fields.outputs)
        if saved := self.header.space:
            feasible = self.functions.get("feasible")
            if saved.feasible and feasible is None:
                message = (
                    "The model's space had a feasibility function, which a file cannot hold. "
                    "Suggestions ignore it unless it is passed as load(path, feasible=...)."
                )
                warnings.warn(message, EmulantWarning, stacklevel=5)
            box, candidates = Space.from_description(saved.inputs), None
            if self._has("candidates"):
                candidates = box.labelled(
                    _of_levels(self._array("candidates", -1, len(inputs)), box)
                )
            space = Space(box.inputs, candidates=candidates, feasible=feasible, linear=saved.linear)
        if (space and space.names != inputs) or fields.is_flat != (len(outputs) == 1):
            raise ValueError("its names contradict each other")
        named = fields.inputs_are_named, fields.outputs_are_named
        categories = Space.from_description(self.header.box).categories
        if space and space.categories != categories:
            raise ValueError("its levels contradict each other")
        return Labels(inputs, outputs, *named, fields.is_flat, space, categories, fields.units)

    def _options(self) -> Options:
        saved = self.header.options
        return Options(
            kernel=self._part("kernel", saved.kernel),
            noise=self._part("noise", saved.noise),
            prior=self._part("prior", saved.prior),
            optimizer=self._part("optimizer", saved.optimizer),
            trend=self._or_function(saved.trend, "trend"),
            warp=saved.warp,
            process=saved.process,
            degrees_of_freedom=saved.degrees_of_freedom,
            likelihood=saved.likelihood,
            seed=saved.seed,
            outputs=saved.outputs,
            solver=saved.solver,
            transform=saved.transform,
            output_bounds=saved.output_bounds,
        )

    def _or_function(self, value: object, argument: str) -> object:
        if value != FUNCTION:
            return value
        if self.functions.get(argument) is None:
            raise _Refusal(
                f"it was fitted with a function, which a file cannot hold. Pass the same one: "
                f"emulant.load(path, {argument}=function)."
            )
        return self.functions[argument]

    def _part(self, kind: str, saved: SavedPart) -> Any:
        spec = {key: self._or_function(x, "noise_variance") for key, x in saved.part.items()}
        if all(each.kind != kind or each.name != spec["name"] for each in registry.entries()):
            package = str(saved.package)[:100]
            failure = registry.failures().get(package)
            raise _Refusal(
                f"it needs the {kind} {spec['name']!r}, from {package!r}. "
                + (f"That plugin failed to load: {failure}" if failure else "")
                + ("" if failure else "Install that package, or register it with emulant.register.")
            )
        return registry.create(kind, spec)

    def _trend(self, options: Options, coding: Coding) -> Trend:
        saved = self.header.trend
        if isinstance(saved, SavedBasis) != callable(options.trend):
            raise ValueError("its trend contradicts its options")
        if isinstance(saved, SavedBasis):
            return Basis(options.trend, coding, saved.kept, saved.centres, saved.spreads)
        is_sound = all(each < len(coding.inputs) for term in saved.terms for each in term)
        if not is_sound or len(saved.terms) > len(self._array("counts", -1)):
            raise ValueError("its trend does not fit its inputs")
        return Monomials(saved.terms)


def _of_levels(rows: Array, space: Space) -> Array:
    """Numbered rows, checked to hold only levels that the space has."""
    if space.categories and (space.snap(rows) != rows)[:, space.is_categorical].any():
        raise ValueError("it has a level that its inputs do not")
    return rows


def _check_core(state: State) -> None:
    """Parameters that are each in range can still overflow together, which a prediction shows."""
    facts, choice, coding = state.facts, state.choice, state.coding
    if len(facts["shape"]) != len(state.layout.shape) or bool(facts["warp"]) != (
        choice.warp or bool(choice.log_inputs)
    ):
        raise ValueError("its parameters do not fit its kernel")
    if not fits_categories(coding, choice.levels, facts["categories"]):
        raise ValueError("its parameters do not fit its categorical inputs")
    points = coding.code(state.runs.sites[:_TRIAL_SITES])
    means, latent, noise = state.core.predict(points, state.pool(len(points)))
    variances = np.outer(latent + noise, state.variance_units) + state.allowance * coding.scales**2
    if not np.isfinite([coding.means(means), variances]).all():
        raise ValueError("its predictions overflow")


def _is_text(value: str) -> bool:
    """JSON can hold half a surrogate pair, which no terminal or file could be given."""
    return value.encode(errors="replace").decode() == value


def _names(values: list[str]) -> Names:
    if not all(map(_is_text, values)):
        raise ValueError("its names are not text")
    return tuple(values)
