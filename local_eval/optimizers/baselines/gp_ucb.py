"""Algorithm 1 of the BTAO paper."""

from submissions.btao.optimizer import Btao


class GpUcb(Btao):
    """The runner hides the level from it, so every run is a heavy one."""

    two_level = False
