"""Tune a support vector machine. Stop it with Ctrl-C and start it again: it goes on."""

from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import SVC

import bbokit

X, y = load_wine(return_X_y=True)
X = scale(X)

api_config = {
    "C": {"type": "real", "space": "log", "range": (1e-2, 1e3)},
    "kernel": {"type": "cat", "values": ["rbf", "poly"]},
    "degree": {"type": "int", "range": (2, 4), "when": {"kernel": ["poly"]}},
}


def objective(params):
    return 1 - cross_val_score(SVC(**params), X, y, cv=3).mean()


# With this guard, `bbokit tune examples/minimize_with_a_journal.py` works too.
if __name__ == "__main__":
    result = bbokit.minimize(objective, api_config, 6, 4, seed=0, journal="output/svm.jsonl")
    print(result.trials().nsmallest(3, "loss"))
    print(result.params, result.loss)
