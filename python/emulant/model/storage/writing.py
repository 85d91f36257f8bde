"""Writing a model file."""

import io
import json
import zipfile
from typing import Any

from emulant import _core, registry
from emulant.data.arrays import Names
from emulant.data.scales import OutputScale
from emulant.data.space import Space
from emulant.interfaces import NoiseModel, Part
from emulant.model.adapters import to_json
from emulant.model.options import Options
from emulant.model.outputs.groups import Groups
from emulant.model.state import State
from emulant.model.storage.header import (
    FORMAT,
    FUNCTION,
    HEADER_NAME,
    GroupsHeader,
    Header,
    SavedChoice,
    SavedLabels,
    SavedLevels,
    SavedOptions,
    SavedPart,
    group_name,
)
from emulant.model.transform_plugins import saved_transform


def to_bytes(groups: Groups) -> bytes:
    """The file's content. The same model always gives the same bytes."""
    if len(groups.each) == 1:
        return _of_process(groups.largest)
    header = GroupsHeader(
        format=FORMAT.name,
        version=FORMAT.version,
        written_by=_core.__version__,
        groups=[group.columns.tolist() for group in groups.each],
    )
    members = {group_name(number): _of_process(state) for number, state in enumerate(groups.states)}
    return _archive(header, members)


def _archive(header: Header | GroupsHeader, members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(HEADER_NAME), to_json(header.model_dump()))
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def _of_process(state: State) -> bytes:
    space = state.labels.space
    arrays: dict[str, Any] = vars(state.runs) | {
        "order": state.order,
        "observed": state.observed,
        "offsets": state.coding.offsets,
        "scales": state.coding.scales,
        "candidates": space and space.numbered_candidates,
    }
    if state.rescaled is not None:
        fields = ("counts", "means", "squares")
        arrays |= {f"modelled_{name}": getattr(state.rescaled, name) for name in fields}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    members = {f"{name}.f64": array.astype("<f8").tobytes() for name, array in arrays.items()}
    return _archive(_header(state, list(arrays)), members)


def _header(state: State, arrays: list[str]) -> Header:
    labels, space, choice = state.labels, state.labels.space, state.choice
    fields = {
        "format": FORMAT.name,
        "version": FORMAT.version,
        "written_by": _core.__version__,
        "arrays": arrays,
        "labels": SavedLabels(
            inputs=list(labels.inputs),
            outputs=list(labels.outputs),
            inputs_are_named=labels.inputs_are_named,
            outputs_are_named=labels.outputs_are_named,
            is_flat=labels.is_flat,
            units=dict(labels.units),
        ),
        "space": space and _space(space),
        "box": state.coding.space.describe(),
        "options": _options(state.options, labels.outputs),
        "choice": SavedChoice(
            kernel=_part("kernel", choice.kernel),
            noise=_noise(choice.noise),
            warp=choice.warp,
            log_inputs=list(choice.log_inputs),
            levels=[SavedLevels.model_validate(each._asdict()) for each in choice.levels],
        ),
        "trend": state.trend.describe(),
        "output_scales": [_scale(scale) for scale in state.scales.each],
        "corrupted": list(state.corrupted),
        "reasons": list(state.reasons),
        "allowance": state.allowance,
        "cold_runs": state.cold_runs,
        "core": json.loads(state.core.state()),
    }
    return Header.model_validate(fields)


def _space(space: Space) -> dict[str, Any]:
    linear = {"linear": list(space.linear)} if space.linear else {}
    return {"inputs": space.describe(), "feasible": space.feasible is not None, **linear}


def _options(options: Options, outputs: Names) -> SavedOptions:
    transform = options.outputs.transform
    if isinstance(transform, dict):  # every output is named, so that no default is relied on
        transform = {name: transform.get(name, options.outputs.usual) for name in outputs}
    fields = {
        "kernel": _part("kernel", options.kernel),
        "noise": _noise(options.noise),
        "prior": _part("prior", options.prior),
        "optimizer": _part("optimizer", options.optimizer),
        "trend": FUNCTION if callable(options.trend) else options.trend,
        "warp": options.warp,
        "process": options.process,
        "likelihood": options.likelihood,
        "seed": options.seed,
        "outputs": options.grouping,
        "solver": options.solver.describe(),
        "transform": saved_transform(transform),
        "output_bounds": registry.plain(options.outputs.bounds, "the fit"),
        "degrees_of_freedom": registry.plain(options.degrees_of_freedom, "the process"),
    }
    return SavedOptions.model_validate(fields)


def _scale(scale: OutputScale) -> dict[str, Any]:
    if scale.supplied is None:
        return vars(scale)
    plugin = _part("transform", scale.supplied.transform.part)
    return vars(scale) | {"supplied": {"plugin": plugin, "reach": list(scale.supplied.reach)}}


def _noise(noise: NoiseModel) -> SavedPart:
    option = noise.function_option
    has_function = option is not None and callable(noise.given().get(option))
    return _part("noise", noise, {str(option): FUNCTION} if has_function else {})


def _part(kind: str, part: Part, stand_ins: dict[str, Any] | None = None) -> SavedPart:
    spec, entry = registry.describe(kind, part, stand_ins), registry.entry_of(kind, part)
    return SavedPart(part=spec, package=entry.package if entry else None)
