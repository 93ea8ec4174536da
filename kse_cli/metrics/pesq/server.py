"""Run as a script: answers pickled (rate, reference, estimate, mode) with PESQ's score or code."""

import os
import pickle
import sys

import pesq


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the library prints to stdout
    while True:
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        pickle.dump(pesq.pesq(*request, on_error=pesq.PesqError.RETURN_VALUES), answers)
        answers.flush()


if __name__ == "__main__":
    serve()
