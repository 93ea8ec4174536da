"""What `enhance` will read and write, settled before any work starts."""

import contextlib
import heapq
import logging
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from kse_cli.audio import read
from kse_cli.audio.formats import VIDEO, WRITABLE, Info, Raw, extension, is_audio
from kse_cli.batch import originals, outputs
from kse_cli.batch.discovery import Listing, find, listed
from kse_cli.batch.pairing import Partners
from kse_cli.batch.workers import Failure, attempt
from kse_cli.errors import FileError, UsageError
from kse_cli.tasks.enhance import inputs
from kse_cli.tasks.enhance.inputs import Request
from kse_cli.tasks.enhance.task import Job

log = logging.getLogger("kse")

FORMATS = (*WRITABLE, *VIDEO)
# These cannot be written, and Matroska holds whatever picture they have.
_OTHER_VIDEO = {"3gp", "avi", "flv", "mpeg", "mpg", "mts", "ogv", "wmv"}
_MOST_HEADERS = 16  # of each extension, that are read before the work starts


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    problems: list[tuple[str, str]]  # paths that cannot become jobs, and why
    others: int  # files that are not audio

    @classmethod
    def of(
        cls,
        request: Request,
        file_format: str | None,
        keep_picture: bool | None,
        clean: str | None,
        raw: Raw | None,
    ) -> "Plan":
        excluding = list(filter(None, [request.output, clean]))
        listings = [listed(source, excluding, raw is not None) for source in request.sources]
        problems = [(each.root, error) for each in listings for error in each.errors]
        others = sum(each.others for each in listings)
        if not any(each.names for each in listings):
            raise UsageError(
                "\n".join(error for _, error in problems)
                or f"{', '.join(request.sources)}: no audio files in it; check the path, "
                "or give --raw-rate for headerless ones"
            )
        if len(listings) > 1 or (listings[0].is_folder and not request.two_paths):
            inputs.drop_repeats(listings, request.output)
        listings = [each for each in listings if each.names]
        names = [name for each in listings for name in each.names]
        sources = [each.path(name) for each in listings for name in each.names]
        targets = _outputs(request, listings, sources, file_format, keep_picture)
        outputs.check_distinct(sources, targets)
        partners = Partners(find(clean, [*excluding, *request.sources])) if clean else None
        jobs = []
        for name, source, target, seconds in zip(
            names, sources, targets, _durations(sources, raw), strict=True
        ):
            try:
                reference = partners.listing.path(partners.of(name)) if partners else None
            except FileError as error:
                problems.append((source, f"{source}: {error}"))
            else:
                jobs.append(Job(source, target, reference, seconds))
        return cls(jobs, problems, others)

    def protect(
        self,
        more_reads: Iterable[str | None],
        more_outputs: Iterable[str | None],
        reports: Iterable[str | None],
    ) -> None:
        reads = (path for job in self.jobs for path in (job.source, job.clean))
        originals.protect(
            [*reads, *more_reads, *(path for path, _ in self.problems)],
            [*(job.output for job in self.jobs), *more_outputs],
            reports,
        )


def _outputs(
    request: Request,
    listings: list[Listing],
    sources: list[str],
    file_format: str | None,
    keep_picture: bool | None,
) -> list[str]:
    output = request.output
    if (
        output
        and not any(outputs.is_folder(each, output) for each in listings)
        and (request.two_paths or extension(os.path.basename(output)) in FORMATS)
    ):
        _check_one_file(output, sources, file_format, keep_picture)
        return [output]
    if keep_picture is None and not file_format:
        keep_picture = not request.two_paths
        if request.two_paths and any(
            extension(path) in {*VIDEO, *_OTHER_VIDEO} for path in sources
        ):
            log.info("videos are written as WAV; add --keep-picture to write them as videos")
    suffixes = [
        (keep_picture and _video_format(path)) or file_format or outputs.kept_format(path)
        for path in sources
    ]
    if output is None:
        return list(map(inputs.beside, outputs.converted(sources, suffixes)))
    outputs.check_folder(output)
    names = outputs.converted(inputs.places(listings), suffixes)
    return [os.path.join(output, name) for name in names]


def _check_one_file(
    output: str, sources: list[str], file_format: str | None, keep_picture: bool | None
) -> None:
    if len(sources) > 1:
        raise UsageError(f"{output}: it names one file, for {len(sources)} inputs; give a folder")
    if extension(output) not in FORMATS and is_audio(output) and os.path.exists(output):
        raise UsageError(f"{output}: this format cannot be written; {inputs.TWO_PATHS}")
    outputs.check_file(output, file_format, FORMATS)
    if keep_picture not in (None, extension(output) in VIDEO):
        raise UsageError(
            f"{output}: its extension says whether the picture is kept, and the flag says "
            f"otherwise; drop the flag. Videos are {', '.join(VIDEO)}"
        )


def _video_format(path: str) -> str | None:
    if (suffix := extension(path)) in _OTHER_VIDEO:
        info = header(path, None)
        return "mkv" if info and info.has_picture else None
    return suffix if suffix in VIDEO else None


def header(path: str, raw: Raw | None) -> Info | None:
    """None for a file that cannot be read, which fails with its reason when its turn comes."""
    info = attempt(lambda path: read.probe(path, raw), path)
    return None if isinstance(info, Failure) else info


def _durations(paths: list[str], raw: Raw | None) -> list[float]:
    """By the headers of the largest files, and in proportion to their size for the rest."""
    sizes: dict[str, dict[str, int]] = defaultdict(dict)
    for path in paths:
        with contextlib.suppress(OSError):
            sizes[extension(path)][path] = os.path.getsize(path)
    seconds: dict[str, float] = {}
    for alike in sizes.values():
        largest = heapq.nlargest(_MOST_HEADERS, alike, key=alike.__getitem__)
        known = {path: info.seconds for path in largest if (info := header(path, raw))}
        pace = sum(known.values()) / max(1, sum(alike[path] for path in known))
        seconds |= {path: size * pace for path, size in alike.items()} | known
    return [seconds.get(path, 0.0) for path in paths]
