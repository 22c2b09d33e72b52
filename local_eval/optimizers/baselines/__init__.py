"""Optimizers to compare against. They run locally only, and never go into an upload."""

from typing import NamedTuple

from local_eval.database.files import RANDOM_SEARCH


class Baseline(NamedTuple):
    target: str  # module:class, in this package
    summary: str
    needs: tuple[str, ...] = ()  # the modules that it imports
    extra: str = "peers"  # that installs them


BASELINES = {
    RANDOM_SEARCH: Baseline("simple:RandomSearch", "independent uniform draws (alias: random)"),
    "grid": Baseline("simple:GridSearch", "random draws from a grid of about a million points"),
    "pso": Baseline("swarm:ParticleSwarm", "pymoo's particle swarm, 2d particles", ("pymoo",)),
    "cmaes": Baseline("cma_es:CmaEs", "CMA-ES, from the cmaes library", ("cmaes",), "benchmarks"),
    "tpe": Baseline("optuna_samplers:Tpe", "Optuna's TPE", ("optuna",)),
    "optuna-gp": Baseline("optuna_samplers:GpSampler", "Optuna's GP sampler", ("optuna", "torch")),
    "smac": Baseline("smac_facades:Smac", "SMAC3's random forest", ("smac",)),
    "bohb": Baseline("optuna_samplers:Bohb", "Optuna's TPE with Hyperband", ("optuna",)),
    "gp-ucb": Baseline("gp_ucb:GpUcb", "the BTAO paper's GP-BO: btao on the heavy level alone"),
    "hebo": Baseline("hebo_library:Hebo", "the HEBO library, installed by hand", ("hebo",)),
}
