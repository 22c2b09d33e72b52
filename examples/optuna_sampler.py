"""Choose between two models, and tune the chosen one, in an Optuna study."""

import optuna
from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from bbokit.integrations.optuna import Sampler

N_TRIALS = 24
X, y = load_wine(return_X_y=True)
X = scale(X)


def objective(trial):
    if trial.suggest_categorical("model", ["svm", "neighbors"]) == "svm":
        C = trial.suggest_float("C", 1e-2, 1e3, log=True)
        model = SVC(C=C, gamma=trial.suggest_float("gamma", 1e-4, 1, log=True))
    else:
        model = KNeighborsClassifier(trial.suggest_int("n_neighbors", 1, 31, step=2))
    return cross_val_score(model, X, y, cv=3).mean()


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(direction="maximize", sampler=Sampler(seed=0, budget=N_TRIALS))
study.optimize(objective, n_trials=N_TRIALS)
print(study.best_params, study.best_value)
