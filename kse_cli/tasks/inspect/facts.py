"""A recording's row: its figures, and what is wrong with it."""

import enum
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from kse_cli.audio.formats import Info
    from kse_cli.tasks.inspect.measures import Measures

COLUMNS = (
    *("file", "duration_s", "rate", "channels", "lufs", "peak_db", "snr_db", "speech_share"),
    *("clipped_share", "clicks", "dropouts", "hum_hz", "bandwidth_hz", "note"),
)

_NOISY_DB = 15
_UNEVEN_DB = 12
_CLIPPED_SHARE = 0.0005
_CLICKS_A_SECOND, _FEWEST_CLICKS = 0.05, 5  # fewer are as likely a talker's lips
# Under both there is no speech. Under the second alone it may be a word, or deep in noise.
_FAINTEST_DB, _SHORTEST_SECONDS = -14, 0.3


class Trouble(enum.Enum):
    """As the summary names it, and what would help."""

    NOISY = "noisy", "kse enhance"
    CLIPPED = "clipped", "kse enhance --repair"
    CLICKS = "clicks", "kse enhance --repair"
    DROPOUTS = "dropouts", "kse enhance --repair"
    HUM = "hum", "kse enhance --repair"
    UNEVEN = "uneven talkers", "kse enhance --level-talkers"
    MICROPHONES = "noisy, with several microphones", "kse enhance --beamform"
    DEAD = "a dead channel", "kse enhance --beamform"
    INVERTED = "an inverted channel", "kse enhance --beamform"
    UPSAMPLED = "upsampled", ""
    NO_SPEECH = "no speech", ""
    DAMAGED = "a damaged file", ""
    FAILED = "not read", ""

    def __init__(self, title: str, remedy: str) -> None:
        self.title, self.remedy = title, remedy


Notes = Iterator[tuple[Trouble, str]]


class Facts(NamedTuple):
    figures: dict[str, float | None]  # by column
    notes: list[tuple[Trouble | None, str]]

    @classmethod
    def of_failure(cls, reason: str) -> "Facts":
        return cls({}, [(Trouble.FAILED, reason)])

    @classmethod
    def of(cls, info: "Info", measures: "Measures", lufs: float, faults: list[str]) -> "Facts":
        from kse_cli.tasks.inspect.bandwidth import end_hz

        frames, talk, damage = measures.frames, measures.talk, measures.damage
        seconds = frames / info.rate
        end = end_hz(measures.spectrum, info.rate)
        figures = {
            "duration_s": round(seconds, 3),
            "rate": info.rate,
            "channels": info.channels,
            "lufs": round(lufs, 1) if math.isfinite(lufs) else None,
            "peak_db": round(20 * math.log10(measures.peak), 1) if measures.peak else None,
            "snr_db": None if talk.snr_db is None else round(talk.snr_db, 1),
            "speech_share": round(min(talk.seconds / seconds, 1), 2) if frames else None,
            "clipped_share": damage.clipped / frames if frames else None,
            "clicks": damage.clicks,
            "dropouts": damage.dropouts,
            "hum_hz": damage.hum_hz,
            "bandwidth_hz": end,
        }
        notes: list[tuple[Trouble | None, str]] = [(Trouble.DAMAGED, fault) for fault in faults]
        notes += _of_speech(measures)
        notes += _of_damage(measures, seconds)
        if info.channels > 1:
            notes += _of_channels(measures, info)
        notes += _of_bandwidth(end, info)
        if len(info.track_names) > 1:
            notes.append((None, f"the first of {len(info.track_names)} sound tracks"))
        return cls(figures, notes)

    @property
    def note(self) -> str:
        return "; ".join(text for _, text in self.notes)

    @property
    def troubles(self) -> set[Trouble]:
        return {trouble for trouble, _ in self.notes if trouble}

    @property
    def failed(self) -> bool:
        return Trouble.FAILED in self.troubles


def _of_speech(measures: "Measures") -> Notes:
    talk = measures.talk
    if talk.snr_db is None or (talk.snr_db < _FAINTEST_DB and talk.seconds < _SHORTEST_SECONDS):
        yield Trouble.NO_SPEECH, "no speech"
        return
    if talk.snr_db < _NOISY_DB:
        yield Trouble.NOISY, "noisy"
    if talk.apart_db >= _UNEVEN_DB:
        yield Trouble.UNEVEN, f"talkers {talk.apart_db} dB apart"


def _of_damage(measures: "Measures", seconds: float) -> Notes:
    damage = measures.damage
    if damage.clipped > _CLIPPED_SHARE * measures.frames:
        yield Trouble.CLIPPED, "clipped"
    if damage.clicks >= max(_FEWEST_CLICKS, _CLICKS_A_SECOND * seconds):
        yield Trouble.CLICKS, "clicks"
    if damage.dropouts:
        yield Trouble.DROPOUTS, "dropouts"
    if damage.hum_hz:
        yield Trouble.HUM, f"hum at {damage.hum_hz} Hz"


def _of_channels(measures: "Measures", info: "Info") -> Notes:
    snr, count = measures.talk.snr_db, measures.channels.microphones
    if snr is not None and _FAINTEST_DB < snr < _NOISY_DB and count > 1:
        yield Trouble.MICROPHONES, f"{count} microphones"
    for channel in measures.channels.dead:
        if not info.layout or info.layout[channel] != "LFE":  # which holds no voice
            yield Trouble.DEAD, f"channel {channel + 1} is dead"
    for channel in measures.channels.inverted:
        yield Trouble.INVERTED, f"channel {channel + 1} is inverted"


def _of_bandwidth(end: int | None, info: "Info") -> Notes:
    from kse_cli.tasks.inspect.bandwidth import source_rate

    is_lossy = info.subtype.startswith(("MPEG", "LOSSY", "OPUS", "VORBIS"))
    if end and (rate := source_rate(end, info.rate, is_lossy)):
        yield Trouble.UPSAMPLED, f"upsampled from {rate} Hz or less"
