"""How each record is spelled in the journal, and the migrations from earlier formats.

The functions here read and write the present format alone. To change the format, change them, and
add a step to `FORMAT` that rewrites one line of the previous format. A step is given every line,
the header included, and tells them apart by their "event".
"""

import math
from typing import assert_never

from emulant.data.inputs import Input
from emulant.data.migrations import Document, Format, Json
from emulant.study.documents import as_count, as_flag, as_list, as_number, as_table, as_text
from emulant.study.records import (
    Excused,
    Halted,
    InitialDesign,
    Record,
    Replanned,
    RunAsked,
    RunFailed,
    RunFinished,
    RunsImported,
    SearchStep,
    SettingsChanged,
    Site,
    WaveEnded,
)
from emulant.study.results import Values
from emulant.study.settings import Settings


def _add_transform(line: Document) -> Document:
    """Format 1 had no transforms, and a study that began in it goes on without them."""
    if line.get("event") not in ("study", "settings"):
        return line
    settings = as_table(line["settings"])
    model = as_table(settings["model"]) | {"transform": "none", "output_bounds": None}
    return line | {"settings": settings | {"model": model}}


FORMAT = Format("journal", steps=[_add_transform])


def header_document(settings: Settings) -> Document:
    """Return the first line of a new journal."""
    return {"event": "study", "format": FORMAT.version, "settings": settings.to_document()}


def parse_header(document: Document) -> Settings:
    """Return the settings with which a study began."""
    return Settings.from_document(as_table(document["settings"]))


def record_document(record: Record, settings: Settings) -> Document:
    """Return the line that stores a record of a study with these settings."""
    match record:
        case RunAsked():
            return {"event": "ask", **_identity(record, settings), **_how_chosen(record)}
        case RunFinished():
            y = _stored_values(record.values, settings)
            return {
                "event": "result",
                **_identity(record, settings),
                "y": y,
                "seconds": record.seconds,
            }
        case RunFailed():
            details: Document = {"cause": record.cause, "final": record.is_final}
            details |= {"excused": True} if record.is_excused else {}
            return {"event": "failure", **_identity(record, settings), **details}
        case RunsImported():
            return {
                "event": "import",
                "source": record.source,
                "run": record.first_run,
                "x": [_stored_site(site, settings) for site in record.sites],
                "y": [_stored_values(values, settings) for values in record.values],
            }
        case InitialDesign():
            return {"event": "design", "sites": [_stored_site(x, settings) for x in record.sites]}
        case Halted():
            return {"event": "halt", "runs": record.runs}
        case Excused():
            return {"event": "excuse", "runs": record.runs, "worker": record.worker}
        case Replanned():
            sites = [_stored_site(site, settings) for site in record.sites]
            return {"event": "replan", "sites": sites, "withdrawn": record.withdrawn}
        case WaveEnded():
            sites = [_stored_site(site, settings) for site in record.sites]
            judged: Document = {"left_out": dict(record.left_out), "share": record.share}
            return {"event": "wave", "runs": record.runs, **judged, "sites": sites}
        case SettingsChanged():
            return {"event": "settings", "settings": record.settings.to_document()}
        case _:
            assert_never(record)


def parse_record(document: Document, settings: Settings) -> Record:
    """Return the record on a line. Raise KeyError, TypeError or ValueError if it is malformed."""
    match document["event"]:
        case "ask":
            run, seed, site = _parse_identity(document, settings)
            planned = as_count(document["planned"]) if "planned" in document else None
            search = _parse_search(document) if "horizon" in document else None
            return RunAsked(run, seed, site, as_text(document["origin"]), planned, search)
        case "result":
            run, seed, site = _parse_identity(document, settings)
            values, seconds = _parse_values(document["y"], settings), document.get("seconds")
            return RunFinished(
                run, seed, site, values, None if seconds is None else as_number(seconds)
            )
        case "failure":
            run, seed, site = _parse_identity(document, settings)
            cause, is_final = as_text(document["cause"]), as_flag(document["final"])
            return RunFailed(
                run, seed, site, cause, is_final, as_flag(document.get("excused", False))
            )
        case "import":
            return RunsImported(
                str(document["source"]),  # a caller may have named it by a number
                as_count(document["run"]),
                [_parse_site(x, settings) for x in as_list(document["x"])],
                [_parse_values(y, settings) for y in as_list(document["y"])],
            )
        case "design":
            return InitialDesign([_parse_site(x, settings) for x in as_list(document["sites"])])
        case "halt":
            return Halted(_parse_runs(document["runs"]))
        case "excuse":
            return Excused(_parse_runs(document["runs"]), as_text(document["worker"]))
        case "replan":
            sites = [_parse_site(x, settings) for x in as_list(document["sites"])]
            return Replanned(sites, _parse_runs(document["withdrawn"]))
        case "wave":
            left_out = {name: as_text(why) for name, why in as_table(document["left_out"]).items()}
            sites = [_parse_site(x, settings) for x in as_list(document["sites"])]
            return WaveEnded(
                _parse_runs(document["runs"]), left_out, as_number(document["share"]), sites
            )
        case "settings":
            return SettingsChanged(Settings.from_document(as_table(document["settings"])))
        case other:
            raise ValueError(f"unknown event {str(other)[:40]!r}")


def _identity(record: RunAsked | RunFinished | RunFailed, settings: Settings) -> Document:
    return {"run": record.run, "seed": record.seed, "x": _stored_site(record.site, settings)}


def _parse_identity(document: Document, settings: Settings) -> tuple[int, int, Site]:
    run, seed = as_count(document["run"]), as_count(document["seed"])
    return run, seed, _parse_site(document["x"], settings)


def _how_chosen(record: RunAsked) -> Document:
    document: Document = {"origin": record.origin}
    if record.planned is not None:
        document["planned"] = record.planned
    if (search := record.search) is not None:
        document["value"] = None if math.isnan(search.value) else search.value
        document["horizon"] = search.horizon
        document["replicate"] = search.is_replicate
        if search.next_horizon is not None:
            document["next_horizon"] = search.next_horizon
    return document


def _parse_search(document: Document) -> SearchStep:
    value = document["value"]
    return SearchStep(
        math.nan if value is None else as_number(value),
        as_count(document["horizon"], -1),
        as_flag(document["replicate"]),
        as_count(document["next_horizon"], -1) if "next_horizon" in document else None,
    )


def _stored_site(site: Site, settings: Settings) -> Json:
    """A categorical input is stored as its label."""
    pairs = zip(settings.box.inputs.values(), site, strict=True)
    return [given.typed(value) if given.labels else value for given, value in pairs]


def _parse_site(stored: Json, settings: Settings) -> Site:
    coordinates = as_list(stored)
    if len(coordinates) != len(settings.inputs):
        raise ValueError("a site has the wrong number of inputs")
    if not settings.box.categories:
        return tuple(map(as_number, coordinates))
    pairs = zip(settings.box.inputs.values(), coordinates, strict=True)
    return tuple(_parse_level(x, given) if given.labels else as_number(x) for given, x in pairs)


def _parse_level(stored: Json, category: Input) -> float:
    if stored not in category.labels:
        raise ValueError("a label is not one of its input's levels")
    return float(category.labels.index(stored))


def _parse_runs(stored: Json) -> list[int]:
    return [as_count(run) for run in as_list(stored)]


def _stored_values(values: Values, settings: Settings) -> Json:
    """A run that has only the study's one response is stored as that number."""
    is_bare = len(values) == 1 and tuple(values) == settings.responses
    return values[settings.responses[0]] if is_bare else dict(values)


def _parse_values(stored: Json, settings: Settings) -> Values:
    named = stored if isinstance(stored, dict) else {settings.responses[0]: stored}
    if not all(name in named for name in settings.responses):
        raise ValueError("a run lacks a value for a response")
    return {name: as_number(value) for name, value in named.items()}
