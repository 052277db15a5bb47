"""Lets whoever made a plan decide whether a journal's study may be carried on."""

from aiohops.api.journal.reader import Contents


class JournalGuard:
    """Called while the run holds the journal's lock. This one lets every study go on."""

    advice = "Name another journal"
    """What to do about the journal of another study."""

    def before_reading(self) -> None:
        """Here the file may be moved away, to begin afresh."""

    def set_aside(self) -> bool:
        """Move another study's file, which holds no success, if allowed. Return whether it was."""
        return False

    def after_reading(self, contents: Contents) -> None:
        """Raise `ValueError` to refuse the run, which leaves the file as it is."""
