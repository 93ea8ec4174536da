"""kse compile"""

import time

import click

from kse_cli.cli import common


@click.command("compile", short_help="Compile now, so that no later run does.")
@common.jobs_option
def compile_all(jobs: int | None) -> None:
    """Compile all that any run can need, so that no later run does.

    The result suits this processor, and is kept beside the package, or else in your cache
    folder, or where NUMBA_CACHE_DIR says.
    """
    from kse_cli.batch.workers import Failure, Workers
    from kse_cli.tasks import compile as task

    task.check_writable()
    began, results = time.perf_counter(), []
    with common.progress(len(task.parts()), "parts") as advance:
        for title, result in task.run(Workers(jobs)):
            if isinstance(result, Failure):
                common.log.error(result.of(title))
            results.append(result)
            advance(1)
    if any(isinstance(result, Failure) for result in results):
        raise SystemExit(1)
    took = common.clock(time.perf_counter() - began)
    common.log.info(f"compiled all in {took}" if any(results) else "all was already compiled")
