"""What `enhance` will read and write, settled before any work starts."""

from collections.abc import Iterable
from dataclasses import dataclass

from kse_cli.batch import outputs, records
from kse_cli.batch.discovery import find
from kse_cli.batch.pairing import Partners
from kse_cli.errors import FileError
from kse_cli.tasks.enhance.run import Job, duration


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    problems: list[tuple[str, str]]  # paths that cannot become jobs, and why
    others: int  # files that are not audio

    @classmethod
    def of(cls, source: str, output: str, file_format: str | None, clean: str | None) -> "Plan":
        listing = find(source, excluding=[output, clean or output])
        partners = Partners(find(clean, excluding=[output, source])) if clean else None
        jobs, problems = [], [(source, error) for error in listing.errors]
        for name, target in zip(
            listing.names, outputs.paths(listing, output, file_format), strict=True
        ):
            path = listing.path(name)
            try:
                reference = partners.listing.path(partners.of(name)) if partners else None
            except FileError as error:
                problems.append((path, f"{path}: {error}"))
            else:
                jobs.append(Job(path, target, reference, duration(path)))
        return cls(jobs, problems, listing.others)

    def protect(
        self, more_inputs: Iterable[str | None], more_outputs: Iterable[str | None]
    ) -> None:
        inputs = (path for job in self.jobs for path in (job.source, job.clean))
        outputs.protect(
            filter(None, [*inputs, *more_inputs, *(path for path, _ in self.problems)]),
            filter(None, [*(job.output for job in self.jobs), *more_outputs]),
        )

    def remove_leftovers(self) -> None:
        records.remove_leftovers(job.output for job in self.jobs)
