import argparse
import sys
from pathlib import Path

from local_eval.errors import UserError
from local_eval.upload.pack import import_faults, pack
from local_eval.usercode.archives import zip_bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    parser.add_argument("-o", "--output", metavar="ZIP", type=Path, help="default: upload_NAME.zip")


def main(args: argparse.Namespace) -> None:
    output = args.output or Path(f"upload_{args.folder.resolve().name}.zip")
    if output.is_dir() or (output.exists() and output.suffix != ".zip"):
        raise UserError(f"{output} exists and is not a zip; give -o another name")
    files = pack(args.folder, leave_out=output)
    for fault in import_faults(files):
        print(f"warning: {fault}; name it in requirements.txt", file=sys.stderr)
    output.parent.mkdir(parents=True, exist_ok=True)
    partial = output.with_name(f".{output.name}.part")
    try:
        partial.write_bytes(zip_bytes(files))
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)
    print(output)
