import pytest

from emulant import InputError
from emulant.study.durations import as_seconds, format_duration


@pytest.mark.parametrize(
    ("given", "seconds", "shown"),
    [
        (2.5, 2.5, "2.5s"),
        ("90s", 90, "1m30s"),
        ("1h 5min", 3900, "1h05m"),
        ("1.5 days", 129600, "1d12h"),
    ],
)
def test_durations(given, seconds, shown):
    assert as_seconds(given, "time") == seconds
    assert format_duration(seconds) == shown


@pytest.mark.parametrize("given", ["", "10", "5 ms", "-1s", 0, True, 1e300])
def test_a_doubtful_duration_is_refused(given):
    with pytest.raises(InputError, match="time must be"):
        as_seconds(given, "time")
