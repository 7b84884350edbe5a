"""Tune a random forest on scikit-learn's bundled breast cancer data: error against the model's size.

Each evaluation draws its own split into training and test rows, so the error is noisy, and a search that
trusted one split would report its luckiest.

    frontrace run examples/tune_forest.py:problem --budget 300 --seed 1
"""

from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

import frontrace as fr

FEATURES, LABELS = load_breast_cancer(return_X_y=True)


def forest(x, seed):
    train, test, train_labels, test_labels = train_test_split(
        FEATURES, LABELS, test_size=0.3, stratify=LABELS, random_state=seed
    )
    model = RandomForestClassifier(**x, random_state=seed).fit(train, train_labels)
    return {
        "error": 1 - model.score(test, test_labels),
        "nodes": sum(tree.tree_.node_count for tree in model.estimators_),
    }


problem = fr.Problem(
    forest,
    variables={
        "n_estimators": fr.Integer(1, 30),
        "max_depth": fr.Integer(1, 8),
        "max_features": fr.Real(0.03, 1, log=True),
        "criterion": fr.Choice(["gini", "entropy"]),
    },
    objectives={"error": "min", "nodes": "min"},
)

if __name__ == "__main__":
    result = fr.optimize(problem, budget=300, seed=1)
    print(f"The most accurate forest of at most 100 nodes:\n{result.pick(limits={'nodes': '<= 100'})}")
    print(f"Report: {result.report(result.run_dir)}")
