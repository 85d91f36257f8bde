"""An old document passes through each later step, in order."""

import pytest

from emulant.data.migrations import Format, NewerFormatError

FORMAT = Format("made-up", [lambda old: {"size": old["n"]}, lambda old: {"size": 2 * old["size"]}])


@pytest.mark.parametrize(
    ("version", "document"), [(1, {"n": 3}), (2, {"size": 3}), (3, {"size": 6})]
)
def test_every_version_arrives_at_the_same_document(version, document):
    assert FORMAT.version == 3 and FORMAT.upgraded(document, version) == {"size": 6}


def test_a_newer_version_asks_for_an_upgrade():
    with pytest.raises(NewerFormatError, match=r"version 4.*up to version 3\. Upgrade"):
        FORMAT.upgraded({}, 4)


@pytest.mark.parametrize("version", [0, -1, 1.5, "1", True, None])
def test_a_version_that_is_no_positive_integer_is_refused(version):
    with pytest.raises(ValueError, match="positive integer"):
        FORMAT.upgraded({"n": 3}, version)
