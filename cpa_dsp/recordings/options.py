"""What a user can say about how to open a capture."""

from dataclasses import dataclass

from ..errors import InputError
from .sigmf.fields import check_rate

_LAYOUT = ("select", "antenna_axis", "raw_datatype", "channels", "header_bytes")


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `open_recording`."""

    select: str | None = None
    antenna_axis: int | None = None
    raw_datatype: str | None = None
    channels: int | None = None
    sample_rate: float | None = None
    verify: bool = False
    header_bytes: int | None = None

    def __post_init__(self) -> None:
        if self.sample_rate is not None:
            check_rate(self.sample_rate, "the sample rate")
        if self.header_bytes is not None and self.header_bytes < 0:
            raise InputError(f"--header-bytes must be at least 0, not {self.header_bytes}")

    def refuse_others(self, form: str, name: object, *taken: str) -> None:
        """Refuse an option of layout that is given but is not among `taken`, since it would be ignored."""
        for option in _LAYOUT:
            if option not in taken and getattr(self, option) is not None:
                raise InputError(
                    f"--{option.replace('_', '-')} does not apply to {name} ({form}); leave it out"
                )
