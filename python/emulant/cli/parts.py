"""The flags that choose a model's parts and set their options."""

import contextlib
import tomllib
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from emulant.cli.flags import flag_group, panel
from emulant.errors import InputError, unknown_name

_model = panel("Model ('emulant plugins' lists the parts and their options)")
_WARP = {"auto": "auto", "true": True, "yes": True, "false": False, "no": False}


def part(kind: str, name: str | None, settings: Sequence[str] | None) -> dict[str, Any] | None:
    """A part as the registry takes it, from its name and its KEY=VALUE settings."""
    if name is None:
        if settings:
            raise InputError(f"--{kind}-option needs --{kind} to say which {kind} it is for.")
        return None
    pairs = [split_setting(f"--{kind}-option", setting) for setting in settings or ()]
    return {**{key.replace("-", "_"): _value(text) for key, text in pairs}, "name": name}


def split_setting(flag: str, setting: str, form: str = "KEY=VALUE") -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, value = setting.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise InputError(f"{flag} takes {form}, not {setting!r}.")
    return key.strip(), value.strip()


def _value(text: str) -> Any:
    """A value as in TOML; a list may go without its brackets, and a word without its quotes."""
    with contextlib.suppress(ValueError):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    if "," in text:
        return [_value(item.strip()) for item in text.strip("[]").split(",") if item.strip()]
    return text


def _by_output(flag: str, settings: Sequence[str] | None, parse: Callable[[str], Any]) -> Any:
    """One value for all outputs, or a dict from settings that each name an output."""
    pairs = [setting.rpartition("=")[::2] for setting in settings or ()]
    if len(pairs) > 1 and not all(name for name, _ in pairs):
        raise InputError(f"Give {flag} once for all outputs, or once for each as OUTPUT=VALUE.")
    values = {name.strip(): parse(text.strip()) for name, text in pairs}
    return values.get("", values or None)


def _transform(names: Sequence[str] | None, settings: Sequence[str] | None) -> Any:
    chosen = _by_output("--transform", names, str)
    if settings and isinstance(chosen, dict):
        if len(set(chosen.values())) > 1:
            raise InputError("--transform-option is for one transform, and several are named.")
        return {output: part("transform", name, settings) for output, name in chosen.items()}
    return part("transform", chosen, settings) if settings else chosen


def _bounds(text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InputError(
            f"--output-bounds takes LOW:HIGH, not {text!r}. Leave a side empty if it has no bound."
        ) from None
    return low, high


def _settings_of(kind: str) -> Any:
    return _model(f"An option of the {kind}; may be repeated.", metavar="KEY=VALUE")


def _model_options(
    kernel: Annotated[str | None, _model("Default: auto.", metavar="NAME")] = None,
    kernel_option: Annotated[list[str] | None, _settings_of("kernel")] = None,
    noise: Annotated[str | None, _model("Default: auto.", metavar="NAME")] = None,
    noise_option: Annotated[list[str] | None, _settings_of("noise model")] = None,
    prior: Annotated[str | None, _model("Default: jointly_robust.", metavar="NAME")] = None,
    prior_option: Annotated[list[str] | None, _settings_of("prior")] = None,
    optimizer: Annotated[str | None, _model("Default: multistart.", metavar="NAME")] = None,
    optimizer_option: Annotated[list[str] | None, _settings_of("optimizer")] = None,
    trend: Annotated[
        str | None, _model("constant (default), zero, linear or quadratic.", metavar="NAME")
    ] = None,
    trend_term: Annotated[
        list[str] | None, _model("A term such as a or a*b; may be repeated.", metavar="TERM")
    ] = None,
    warp: Annotated[str | None, _model("auto (default), true or false.", metavar="CHOICE")] = None,
    process: Annotated[
        str | None, _model("gaussian (default) or student_t.", metavar="NAME")
    ] = None,
    degrees_of_freedom: Annotated[
        float | None, _model("Of student_t. Default: estimated.", metavar="NUMBER")
    ] = None,
    likelihood: Annotated[
        str | None, _model("restricted (default) or plain.", metavar="NAME")
    ] = None,
    transform: Annotated[
        list[str] | None,
        _model(
            "The output's scale: auto, none, log, sqrt, logit, shifted_log, shifted_logit or "
            "a plugin.",
            metavar="[OUTPUT=]NAME",
        ),
    ] = None,
    transform_option: Annotated[list[str] | None, _settings_of("transform")] = None,
    output_bounds: Annotated[
        list[str] | None,
        _model("Limits that predictions respect, as in 0:100 or 0:", metavar="[OUTPUT=]LOW:HIGH"),
    ] = None,
    outputs: Annotated[
        str | None,
        _model("Which outputs share a kernel: auto, shared or separate.", metavar="NAME"),
    ] = None,
    solver: Annotated[
        str | None, _model("auto (default), dense or sparse.", metavar="NAME")
    ] = None,
    solver_option: Annotated[list[str] | None, _settings_of("solver")] = None,
) -> dict[str, Any]:
    if trend and trend_term:
        raise InputError("Give --trend or --trend-term, not both.")
    if warp is not None and warp.lower() not in _WARP:
        raise unknown_name("--warp choice", warp, ["auto", "true", "false"])
    chosen = {
        "kernel": part("kernel", kernel, kernel_option),
        "noise": part("noise", noise, noise_option),
        "prior": part("prior", prior, prior_option),
        "optimizer": part("optimizer", optimizer, optimizer_option),
        "trend": trend_term or trend,
        "warp": None if warp is None else _WARP[warp.lower()],
        "process": process,
        "degrees_of_freedom": degrees_of_freedom,
        "likelihood": likelihood,
        "outputs": outputs,
        "solver": part("solver", solver, solver_option),
        "transform": _transform(transform, transform_option),
        "output_bounds": _by_output("--output-bounds", output_bounds, _bounds),
    }
    return {key: value for key, value in chosen.items() if value is not None}


model_flags = flag_group("model_options", _model_options)
