"""What a method is: frozen, typed settings and one pure operation on mono samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

import msgspec

from kse_cli.arrays import Floats

DAMAGE = "clipping", "clicks", "dropouts", "hum"  # what `repair` can mend


def about(description: str, least: float | None = None, most: float | None = None) -> Any:
    """A setting's comment in `kse methods` and its range, for use in `Annotated`."""
    return msgspec.Meta(description=description, ge=least, le=most)


def within(least: float, most: float) -> Any:
    """The range of a number that shares its setting with a word, such as auto."""
    return msgspec.Meta(ge=least, le=most)


@dataclass(frozen=True)
class Clip:
    """Mono float32 at unit power and 8 to 16 kHz, from 32 ms to about a minute long.

    With `takes_native_audio`, it is (channels, samples) at any rate from 8 kHz up.
    """

    samples: Floats
    rate: int
    noise: Floats | None = None  # a sample of the noise on the same scale, if it is known
    clean: Floats | None = None  # the reference, for a method whose `needs_clean` is true

    def count(self, milliseconds: float) -> int:
        """The number of samples in a duration."""
        return max(1, round(self.rate * milliseconds / 1000))

    def is_under(self, milliseconds: float) -> bool:
        return bool(self.samples.shape[-1] < self.count(milliseconds))


class Estimate(NamedTuple):
    samples: Floats  # as many as the clip has, with no delay
    gain: Floats | None = None  # the Kalman gain at even steps through the clip, for plots


class Method(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Subclass this, with settings as fields. The docstring's first line shows in `kse methods`.

    A `ValueError` from `__post_init__` refuses a combination of settings.
    """

    name: ClassVar[str]

    oracle_noise: Annotated[
        bool, about("Given a clean reference, measure the noise as the input less the reference.")
    ] = False

    # The engine applies these around every method. Their config keys drop the prefix, unless the
    # method has a setting of its own by that name.
    engine_max_attenuation: Annotated[
        Annotated[float, msgspec.Meta(ge=0)] | None,
        about("The most that is taken off, in dB. A limit keeps some of the room."),
    ] = None
    engine_link_channels: Annotated[
        bool, about("Give channels one gain as far as they hear one source, so it stays in place.")
    ] = True
    engine_repair: Annotated[
        bool | str,
        about(
            "Mend damage first: true, false, or some of clipping+clicks+dropouts+hum.",
        ),
    ] = False
    engine_beamform: Annotated[bool, about("Make one channel from all the microphones.")] = False
    engine_level_talkers: Annotated[bool, about("Bring quiet and loud talkers to one level.")] = (
        False
    )
    engine_keep: Annotated[
        str | None, about("Spans to leave as they are, like 0:00-0:12+5:00-5:20.")
    ] = None

    @classmethod
    def defaults_given(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        """Values that suit the `chosen` settings better than the fields' own defaults do."""
        return {}

    @property
    def needs_clean(self) -> bool:
        """Whether these settings take the speech model from a clean reference."""
        return False

    @property
    def takes_native_audio(self) -> bool:
        """Whether `enhance` takes the file's own rate, and all channels that hear one source."""
        return False

    @property
    def uses_clean(self) -> bool:
        """Whether a clean reference, if there is one, makes the result an oracle's."""
        return self.oracle_noise or self.needs_clean

    @property
    def idle_modules(self) -> tuple[str, ...]:
        """Those that it imports and these settings never run, so that no result depends on them."""
        return ()

    def enhance(self, clip: Clip) -> Estimate:
        raise NotImplementedError
