"""The errors and warnings that emulant raises."""

from collections.abc import Iterable


class EmulantError(Exception):
    """Base of every error that emulant raises."""


class InputError(EmulantError, ValueError):
    """Data, options or files that cannot be used; the message gives the cause and the remedy."""


class PluginError(EmulantError):
    """A plugin broke its interface, or clashes with another."""


class ExhaustedError(EmulantError):
    """The space holds no site that is worth another run."""


class EmulantWarning(UserWarning):
    """A result that deserves a second look."""


def unknown_name(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    import difflib

    by_folded = {option.casefold(): option for option in valid}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    choices = ", ".join(by_folded.values()) or "none"
    return InputError(f"Unknown {what} {name!r}.{hint} Valid names: {choices}.")


def only_in_core(part: object, remedy: str) -> InputError:
    """The error for calling a built-in part whose formula needs more than its arguments."""
    return InputError(f"{type(part).__name__} is computed within a fit. {remedy}")
