"""Tune a pipeline with SearchCV, and score it on held-out data."""

from scipy.stats import loguniform
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from bbokit.integrations.sklearn import SearchCV

X, X_test, y, y_test = train_test_split(*load_wine(return_X_y=True), random_state=0)
space = {
    "pca__n_components": [2, 4, 8, 13],
    "svc__C": loguniform(1e-2, 1e3),
    "svc__kernel": ["rbf", "poly"],
    "svc__degree": {"type": "int", "range": (2, 4), "when": {"svc__kernel": ["poly"]}},
}
pipeline = make_pipeline(StandardScaler(), PCA(), SVC())
search = SearchCV(pipeline, space, n_iter=20, cv=3, random_state=0).fit(X, y)
print(search.best_params_, search.score(X_test, y_test))
