"""The contents of state.json, which says who is running a study and why it last stopped."""

from dataclasses import dataclass

from emulant.data.migrations import Document, Format
from emulant.study.documents import as_integer, as_number, as_text

FORMAT = Format("state", steps=())


@dataclass
class State:
    """What the journal does not record. A study can be opened and resumed without it."""

    records: int = 0
    """The journal had at least this many records."""
    writer: str = ""
    """The process that is running the simulator. It is empty once that process has stopped."""
    started: float = 0.0
    runs_at_start: int = 0
    budget: int = 0
    time_limit: float = 0.0
    stopped: str = ""
    """Why the study last stopped."""

    @classmethod
    def from_document(cls, stored: Document) -> "State":
        """Parse a state of any known format. Raise KeyError or ValueError if it is malformed."""
        document = FORMAT.upgraded(stored, stored.get("format", 1))
        return cls(
            records=as_integer(document["records"]),
            writer=as_text(document["writer"]),
            started=as_number(document["started"]),
            runs_at_start=as_integer(document["runs_at_start"]),
            budget=as_integer(document["budget"]),
            time_limit=as_number(document["time_limit"]),
            stopped=as_text(document["stopped"]),
        )

    def to_document(self) -> Document:
        """Return the state as it is stored. Format 1 does not state its number."""
        version: Document = {"format": FORMAT.version} if FORMAT.version > 1 else {}
        return version | {
            "records": self.records,
            "writer": self.writer,
            "started": self.started,
            "runs_at_start": self.runs_at_start,
            "budget": self.budget,
            "time_limit": self.time_limit,
            "stopped": self.stopped,
        }
