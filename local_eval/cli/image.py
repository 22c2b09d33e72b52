import argparse
import sys

from local_eval.image.building import build_image
from local_eval.image.python36 import NoPython36

_NO_PYTHON_STATUS = 3  # so that a script can go on without the image


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "python",
        metavar="PYTHON3.6",
        nargs="?",
        help="default: one on PATH or under pyenv, else one from conda-forge",
    )


def main(args: argparse.Namespace) -> int:
    try:
        print(build_image(args.python, _say))
    except NoPython36 as error:
        _say(f"bbokit: {error}")
        return _NO_PYTHON_STATUS
    return 0


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
