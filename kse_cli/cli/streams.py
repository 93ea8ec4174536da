"""`-` for stdin and stdout. Both pass through a temporary file, so every format works."""

import contextlib
import logging
import os
import shutil
import sys
from collections.abc import Iterator

from kse_cli.cli import interrupts
from kse_cli.errors import UsageError


@contextlib.contextmanager
def spooled(
    source: str, output: str | None, file_format: str | None
) -> Iterator[tuple[str, str | None]]:
    """Paths that stand in for the two arguments. A named pipe counts as a stream too."""
    piped = source == "-" or (
        os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source))
    )
    if not piped and output != "-":
        yield source, output
        return
    if output is None:
        raise UsageError(f"{source}: it is a stream, so nothing can go beside it; name an output")
    if source == "-" and sys.stdin.isatty():
        raise UsageError("'-' reads audio from stdin, which is a terminal; pipe a file in")
    if output == "-" and (sys.stdout.isatty() or os.path.isdir(source)):
        raise UsageError("'-' writes one file's audio to stdout; give one file, and pipe it on")
    import tempfile

    with tempfile.TemporaryDirectory(prefix="kse-") as folder:
        interrupts.cleanups.append(lambda: shutil.rmtree(folder))

        def hide_folder(record: logging.LogRecord) -> bool:
            record.msg = str(record.msg).replace(folder + os.sep, "")
            return True

        logging.getLogger("kse").addFilter(hide_folder)
        if piped:
            stream = sys.stdin.buffer if source == "-" else open(source, "rb")  # noqa: SIM115
            with stream, open(source := os.path.join(folder, "stdin"), "wb") as copy:
                shutil.copyfileobj(stream, copy)
        stand_in = os.path.join(folder, f"stdout.{file_format or 'wav'}")
        yield source, stand_in if output == "-" else output
        if os.path.exists(stand_in):
            with open(stand_in, "rb") as result:
                shutil.copyfileobj(result, sys.stdout.buffer)
            sys.stdout.buffer.flush()
