"""Tune a neural network on scikit-learn's bundled digits: error against size, with poor trainings stopped early.

The function yields its outputs after each epoch. The budget counts whole trainings, so a training that is stopped
after 3 of its 27 epochs takes a ninth of one.

    frontrace run examples/tune_network.py:problem --budget 40 --seed 1
"""

from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

import frontrace as fr

EPOCHS = 27
PIXELS, DIGITS = load_digits(return_X_y=True)


def network(x, seed):
    train, test, train_digits, test_digits = train_test_split(PIXELS / 16, DIGITS, test_size=0.4, random_state=seed)
    model = MLPClassifier([x["units"]], alpha=x["penalty"], learning_rate_init=x["rate"], random_state=seed)
    for _ in range(EPOCHS):
        model.partial_fit(train, train_digits, classes=range(10))
        yield {"error": 1 - model.score(test, test_digits), "weights": sum(layer.size for layer in model.coefs_)}


problem = fr.Problem(
    network,
    variables={
        "units": fr.Integer(4, 128, log=True),
        "rate": fr.Real(1e-4, 0.5, log=True),
        "penalty": fr.Real(1e-6, 10, log=True),
    },
    objectives={"error": "min", "weights": "min"},
    steps=EPOCHS,
)

if __name__ == "__main__":
    result = fr.optimize(problem, budget=40, seed=1)
    print(result.evaluations.groupby("status").cost.agg(["count", "sum"]))
    print(f"Report: {result.report(result.run_dir)}")
