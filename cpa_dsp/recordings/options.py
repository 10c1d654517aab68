"""What a user can say about how to open a capture."""

from dataclasses import dataclass

from ..errors import InputError
from .sigmf.fields import check_rate


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `open_recording`."""

    select: str | None = None
    antenna_axis: int | None = None
    raw_datatype: str | None = None
    channels: int | None = None
    sample_rate: float | None = None
    verify: bool = False

    def __post_init__(self) -> None:
        if self.sample_rate is not None:
            check_rate(self.sample_rate, "the sample rate")

    def refuse(self, form: str, name: object, *options: str) -> None:
        """Refuse any of `options` that is given, since it would be ignored."""
        for option in options:
            if getattr(self, option) is not None:
                raise InputError(
                    f"--{option.replace('_', '-')} does not apply to {name} ({form}); leave it out"
                )
