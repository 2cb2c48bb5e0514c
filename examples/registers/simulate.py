"""Writes the three registers of docs/guide/registers.md, from a made-up population of 4,000."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

SIZE = 4000
LISTS = ["police", "clinic", "shelter"]

rng = np.random.default_rng(0)
people = pd.DataFrame(
    {
        "person": [f"P{number:05}" for number in rng.choice(100_000, SIZE, replace=False)],
        "sex": rng.choice(["female", "male"], SIZE, p=[0.4, 0.6]),
        "region": rng.choice(["east", "north", "west"], SIZE, p=[0.45, 0.25, 0.3]),
    }
)
histories = np.array(list(product((0, 1), repeat=3)))
police, clinic, shelter = histories.T
is_male = (people.sex == "male").to_numpy()[:, None]
log_means = -1.7 * police - 1.3 * clinic - 1.1 * shelter + 0.9 * police * clinic
log_means = log_means + is_male * (0.9 * police + 0.7 * clinic - 0.5 * shelter)
people[LISTS] = histories[np.argmax(log_means + rng.gumbel(size=log_means.shape), axis=1)]
people.loc[people.region == "west", "clinic"] = 0

for name in LISTS:
    register = people.loc[people[name] == 1, ["person", "sex", "region"]]
    register.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False)
print(people.groupby(["sex", "region"]).size())
