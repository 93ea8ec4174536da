"""The flags of `enhance`, under the headings of its help."""

from dataclasses import dataclass

import click

from kse_cli.cli import common

PATH = click.Path(allow_dash=True, readable=False)

GROUPS = {
    "Everyday": [
        click.option(
            "--output",
            "-o",
            metavar="DIR",
            type=PATH,
            help="Write here, and take every path as an input.",
        ),
        click.option(
            "--config",
            "-c",
            metavar="NAME|FILE",
            type=click.Path(readable=False),
            help="A preset, such as best or transcribe, or a YAML file.",
        ),
        click.option("--repair", is_flag=True, help="Mend clipping, clicks, dropouts and hum."),
        click.option("--max-attenuation", type=float, metavar="DB", help="Keep some of the room."),
        click.option(
            "--loudness", type=float, metavar="LUFS", help="Like -16; peaks stay under -1 dBTP."
        ),
        click.option(
            "--excerpt", metavar="SPAN", help="Only this span, like 5:00-5:20, to try settings."
        ),
        common.overwrite_option,
    ],
    "What to clean": [
        click.option("--dereverb", is_flag=True, help="Also take out the room's echo."),
        click.option("--level-talkers", is_flag=True, help="Make quiet and loud talkers alike."),
        click.option("--beamform", is_flag=True, help="Make one channel from all microphones."),
        click.option(
            "--keep",
            multiple=True,
            metavar="SPAN",
            help="Leave this span as it is, like 0:00-0:12. May be repeated.",
        ),
        click.option(
            "--noise", metavar="SPAN|FILE", help="Noise alone: 0:1.5, 1:12-1:15, or a file."
        ),
        click.option(
            "--link-channels/--separate-channels",
            default=None,
            help="One gain for all channels, which keeps the stereo image, or one each.  "
            "[default: link]",
        ),
        click.option(
            "--track",
            "tracks",
            type=int,
            multiple=True,
            metavar="N",
            help="Clean this sound track, from 1, and copy the others. May be repeated.",
        ),
    ],
    "The output": [
        click.option(
            "--format",
            "file_format",
            metavar="EXT",
            help="The format of unnamed outputs; raw is headerless samples.",
        ),
        click.option("--rate", type=int, metavar="HZ", help="Its sample rate."),
        click.option("--mono", is_flag=True, help="Mix it down to one channel."),
        click.option("--bitrate", type=int, metavar="KBPS", help="Of a lossy format, like 128."),
        click.option(
            "--keep-picture/--no-picture",
            default=None,
            help="Write videos as videos, or as WAV.  "
            "[default: keep, but not with two paths or --format]",
        ),
    ],
    "Checking the result": [
        click.option(
            "--plot", type=click.Path(), help="Draw one file before and after: .png, .svg or .pdf."
        ),
        click.option("--removed", type=click.Path(), help="Write what was taken out of one file."),
        click.option("--report", type=click.Path(), help="Write a CSV of each file's outcome."),
    ],
    "Many files": [common.list_option, common.jobs_option, common.scheduler_option],
    "Streams and headerless samples": [
        click.option("--live", is_flag=True, help="Clean a stream as it comes."),
        click.option(
            "--latency",
            type=float,
            metavar="MS",
            help="How far --live may be behind.  [default: 300]",
        ),
        click.option(
            "--raw-rate", type=int, metavar="HZ", help="Read headerless samples at this rate."
        ),
        click.option(
            "--raw-type",
            metavar="TYPE",
            help="Their type, in or out, like f32le or mulaw.  [default: s16le]",
        ),
        click.option(
            "--raw-channels",
            type=click.IntRange(1, 64),
            metavar="N",
            help="Their channels.  [default: 1]",
        ),
    ],
    "Methods and research": [
        click.option(
            "--method",
            "-m",
            metavar="NAME",
            shell_complete=common.complete_method,
            help="See 'kse methods'.  [default: stft-kf]",
        ),
        click.option(
            "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change one setting."
        ),
        click.option(
            "--clean", type=click.Path(), help="Clean references, for the oracle settings."
        ),
    ],
}


@dataclass(frozen=True)
class Options:
    """As they were typed, in the order above."""

    output: str | None
    config: str | None
    repair: bool
    max_attenuation: float | None
    loudness: float | None
    excerpt: str | None
    overwrite: bool

    dereverb: bool
    level_talkers: bool
    beamform: bool
    keep: tuple[str, ...]
    noise: str | None
    link_channels: bool | None
    tracks: tuple[int, ...]

    file_format: str | None
    rate: int | None
    mono: bool
    bitrate: int | None
    keep_picture: bool | None

    plot: str | None
    removed: str | None
    report: str | None

    file_list: str | None
    jobs: int | None
    scheduler: str | None

    live: bool
    latency: float | None
    raw_rate: int | None
    raw_type: str | None
    raw_channels: int | None

    method: str | None
    settings: tuple[str, ...]
    clean: str | None
