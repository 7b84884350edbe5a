"""Write coatings.csv, a table of made-up past trials, and propose better coatings from it.

The same from the command line, once the file is there:

    frontrace offline coatings.csv --maximize hardness --minimize cost --constraint "haze <= 4"
"""

import numpy as np
import pandas as pd

import frontrace as fr


def past_trials(count=90, seed=0):
    rng = np.random.default_rng(seed)
    resin = rng.choice(["acrylic", "epoxy", "urethane"], count)
    coats, cure, filler = rng.integers(1, 6, count), rng.uniform(60, 180, count), rng.uniform(0, 30, count)
    grade = pd.Series(resin).map({"acrylic": 1.0, "epoxy": 1.5, "urethane": 1.2})
    hardness = 20 * grade * np.sqrt(coats) * np.exp(-(((cure - 135) / 60) ** 2)) + 0.5 * filler
    trials = {
        "trial": np.arange(1, count + 1),
        "resin": resin,
        "coats": coats,
        "cure": cure,
        "filler": filler,
        "hardness": rng.normal(hardness, 1.5),
        "cost": rng.normal(2 * grade**2 * coats + cure / 25 + filler / 10, 0.2),
        "haze": rng.normal(1 + filler / 8 + coats / 3, 0.15),
    }
    return pd.DataFrame(trials).round(1)


if __name__ == "__main__":
    past_trials().to_csv("coatings.csv", index=False)
    result = fr.optimize_table(
        "coatings.csv", objectives={"hardness": "max", "cost": "min"}, constraints={"haze": "<= 4"}, seed=1
    )
    print(result.front.round(1).to_string(index=False), result.models.round(2), *result.notes, sep="\n")
