"""Opens a scenario in the copy of yahpo_data that this machine's environment names."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from local_eval.errors import UnfitMachine, require_extra
from local_eval.problems.yahpo.catalog import Scenario

VARIABLE = "BBOKIT_YAHPO_DATA"
_VERSION = "v1.0.2"
_MEND = (
    f"on each machine that runs studies, run git clone --depth 1 --branch {_VERSION} "
    f'https://github.com/slds-lmu/yahpo_data && export {VARIABLE}="$PWD/yahpo_data"'
)


class Model(NamedTuple):
    """An ONNX Runtime session, and the number that stands for each category of each input."""

    session: Any
    encoding: dict[str, dict[str, int]]


def open_model(scenario: Scenario) -> Model:
    require_extra("onnxruntime", "benchmarks", "the suite yahpo")
    root = os.environ.get(VARIABLE)
    if not root:
        raise UnfitMachine(f"the suite yahpo needs its data, and {VARIABLE} is not set: {_MEND}")
    return _read_model(Path(root).expanduser().absolute() / scenario.folder, scenario.sha256)


@cache  # the tasks of a scenario share one model
def _read_model(folder: Path, sha256: str) -> Model:
    import onnxruntime

    model_file, encoding_file = folder / "model.onnx", folder / "encoding.json"
    try:
        weights = model_file.read_bytes()
        encoding = json.loads(encoding_file.read_bytes())
    except OSError as error:
        reason = f"cannot read {error.filename} under {VARIABLE} ({error.strerror})"
        raise UnfitMachine(f"{reason}: {_MEND}") from None
    except ValueError:
        raise UnfitMachine(f"{encoding_file} is damaged: {_MEND}") from None
    # Another release's model has other losses, which neither the scale nor stored results fit.
    if hashlib.sha256(weights).hexdigest() != sha256:
        raise UnfitMachine(f"{model_file} is not the model of yahpo_data {_VERSION}: {_MEND}")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(weights, options, providers=["CPUExecutionProvider"])
    return Model(session, encoding)
