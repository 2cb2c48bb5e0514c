"""Simulated studies, written in each layout among columns that have nothing to do with N."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass
class Known:
    frame: pd.DataFrame
    tally: object
    """Units by history or by number of captures, or the catches of each sample."""
    options: dict = field(default_factory=dict)


def pick(rng, words):
    return str(rng.choice(words.split("|")))


def histories(rng):
    occasions, size = rng.integers(3, 7), rng.integers(15, 70)
    matrix = (rng.random((size, occasions)) < rng.uniform(0.3, 0.6)).astype(int)
    matrix = np.vstack([np.eye(occasions, dtype=int), matrix[matrix.any(axis=1)]])
    return rng.permutation(matrix)


def by_history(matrix):
    return dict(Counter("".join(map(str, row)) for row in matrix))


def by_class(captures):
    return dict(Counter(str(k) for k in captures if k))


def tags(rng, size):
    numbers = rng.permutation(size) if rng.random() < 0.5 else np.arange(size)
    form, start = [("{}", 1), ("{}", 101), ("K{:02d}", 1), ("9A{:03X}", 700)][rng.integers(4)]
    return np.array([form.format(start + number) for number in numbers])


def of_each_unit(rng, size):
    return {
        "sex": rng.choice(["F", "M"], size),
        "age": rng.choice(["adult", "juvenile"], size),
        "species": rng.choice(["bank vole", "wood mouse", "shrew"], size),
        "grid": rng.choice(["north", "south"], size),
        "colour": rng.choice(["red", "grey", "brown"], size),
        "litter": rng.integers(1, 6, size),
    }


def of_each_row(rng, size):
    return {
        "weight": rng.normal(21, 3, size).round(1),
        "length_mm": rng.integers(80, 130, size),
        "condition index": rng.normal(1, 0.2, size).round(2),
        "trap": [
            f"{row}{column}"
            for row, column in zip(
                rng.choice(list("ABCDE"), size), rng.integers(1, 9, size), strict=True
            )
        ],
        "observer": rng.choice(["AB", "CD"], size),
        "notes": rng.choice(["", "", "", "wet", "lame"], size),
        "project": ["spring survey"] * size,
        "ticks": rng.poisson(2, size),
        "row": np.arange(size) + 1,
    }


def among(rng, frame, extras):
    for name in rng.permutation(sorted(extras))[: rng.integers(0, 4)]:
        if name not in frame:
            frame.insert(rng.choice([0, frame.shape[1]]), name, extras[name])
    return frame


def wide(rng):
    matrix = histories(rng)
    stem, size = pick(rng, "day|y|night |list"), len(matrix)
    frame = pd.DataFrame(matrix, columns=[f"{stem}{j + 1}" for j in range(matrix.shape[1])])
    if rng.random() < 0.7:
        frame.insert(0, pick(rng, "id|tag|animal|pit|mark"), tags(rng, size))
    extras = of_each_unit(rng, size) | of_each_row(rng, size)
    extras[pick(rng, "total|n|captures")] = matrix.sum(axis=1)
    return Known(among(rng, frame, extras), by_history(matrix))


def counted(rng):
    tally = by_history(histories(rng))
    names = ["police", "clinic", "treatment", "shelter", "lab", "gp"]
    frame = pd.DataFrame([list(history) for history in tally])
    frame.columns = names[: frame.shape[1]]
    frame[pick(rng, "count|Freq|cases|people")] = list(tally.values())
    extras = {name: of_each_row(rng, len(frame))[name] for name in ("notes", "project", "row")}
    extras["percent"] = (100 * np.array(list(tally.values())) / 1001).round(2)
    return Known(among(rng, frame, extras), tally)


def strings(rng):
    matrix = histories(rng)
    size = len(matrix)
    frame = pd.DataFrame({pick(rng, "ch|history"): ["".join(map(str, row)) for row in matrix]})
    extras = of_each_unit(rng, size) | of_each_row(rng, size)
    extras |= {"tag": tags(rng, size), "n": matrix.sum(axis=1)}
    return Known(among(rng, frame, extras), by_history(matrix))


def long(rng):
    matrix = histories(rng)
    night, unit = np.nonzero(matrix.T)
    dates = np.array([f"2024-06-{13 + day}" for day in range(matrix.shape[1])])[night]
    frame = pd.DataFrame({pick(rng, "id|tag|pit|ring|mark|who"): tags(rng, len(matrix))[unit]})
    when = pick(rng, "night|occasion|date|when")
    frame.insert(rng.integers(2), when, dates if when in ("date", "when") else night + 1)
    extras = {name: cells[unit] for name, cells in of_each_unit(rng, len(matrix)).items()}
    extras |= of_each_row(rng, len(unit)) | {"year": [2024] * len(unit), "date": dates}
    extras["recapture"] = np.where(pd.Series(unit).duplicated(), "Y", "N")
    extras["rain"] = rng.integers(0, 2, matrix.shape[1])[night]
    return Known(among(rng, frame, extras), by_history(matrix))


def long_with_ids_by_site(rng):
    matrix = histories(rng)
    site, label = np.arange(len(matrix)) % 2, pick(rng, "site|grid|pond|year")
    unit, night = np.nonzero(matrix)
    frame = pd.DataFrame({label: 2021 + site[unit], "tag": unit // 2 + 1, "night": night + 1})
    frame = frame.sort_values([label, "night"], ignore_index=True)
    return Known(among(rng, frame, of_each_row(rng, len(frame))), by_history(matrix))


def frequencies(rng):
    tally = dict(sorted(by_class(histories(rng).sum(axis=1)).items()))
    frame = pd.DataFrame({"captures": list(tally), pick(rng, "count|n|animals"): tally.values()})
    extras = {name: of_each_row(rng, len(frame))[name] for name in ("notes", "project")}
    extras["share"] = (np.array(list(tally.values())) / 101).round(2)
    return Known(among(rng, frame, extras), tally)


def community(rng):
    species, sites = rng.integers(10, 30), rng.integers(3, 6)
    cells = rng.poisson(rng.lognormal(0, 1, (species, 1)), (species, sites))
    cells[0] = 2 + np.arange(sites)
    names = [f"Carabus {chr(97 + i // 26)}{chr(97 + i % 26)}us" for i in range(species)]
    return pd.DataFrame(cells, names, ["wood", "marsh", "heath", "dune", "scrub"][:sites])


def of_each_species(rng, size):
    return {
        "family": rng.choice(["Carabidae", "Staphylinidae"], size),
        "mass": rng.lognormal(0, 1, size).round(2),
        pick(rng, "SpCode|AOU|species_id"): rng.choice(np.arange(200, 999), size, replace=False),
    }


def abundances(rng):
    totals = community(rng).sum(axis=1)
    names = pick(rng, "species|taxon|scientific name"), pick(rng, "abundance|count|individuals")
    frame = pd.DataFrame(dict(zip(names, (totals.index, totals.to_numpy()), strict=True)))
    return Known(among(rng, frame, of_each_species(rng, len(frame))), by_class(totals))


def abundances_by_site(rng):
    cells = community(rng)
    frame = cells.T.stack().rename_axis([pick(rng, "site|plot|habitat"), "species"])
    frame = frame[frame > 0].rename(pick(rng, "abundance|count")).reset_index()
    extras = {name: of_each_row(rng, len(frame))[name] for name in ("notes", "project", "observer")}
    return Known(among(rng, frame, extras), by_class(cells.sum(axis=1)))


def species_in_rows(rng):
    cells = community(rng)
    frame = cells.rename_axis("species").reset_index()
    extras = of_each_species(rng, len(frame)) | {pick(rng, "total|N"): cells.sum(axis=1).to_numpy()}
    options = {"layout": "species-rows", "tally": "captures"}
    return Known(among(rng, frame, extras), by_class(cells.sum(axis=1)), options)


def catches(rng, sites):
    left, table = rng.integers(60, 200, sites), []
    for _ in range(rng.integers(3, 5)):
        table.append(1 + rng.binomial(left, 0.5))
        left = np.maximum(left - table[-1], 0)
    return np.transpose(table)


def of_each_site(rng, size):
    return {
        "width": rng.uniform(2, 9, size).round(1),
        "area": rng.integers(80, 300, size),
        "crew": rng.choice(["AB", "CD"], size),
        "seconds": rng.integers(600, 900, size),
        "species": np.array(["trout"] * size),
    }


def pass_in_each_column(rng):
    table = catches(rng, rng.integers(1, 6))
    stem = pick(rng, "pass|run |p|")
    frame = pd.DataFrame(table, columns=[f"{stem}{j + 1}" for j in range(table.shape[1])])
    frame.insert(0, "site", [f"S{i}" for i in range(len(table))])
    extras = of_each_site(rng, len(table)) | {"total": table.sum(axis=1)}
    return Known(
        among(rng, frame, extras), table.tolist(), {"layout": "removals"} if not stem else {}
    )


def pass_in_each_row(rng):
    table = catches(rng, rng.integers(1, 4))
    site, step = np.nonzero(table)
    when = pick(rng, "pass|run|date|day")
    days = [f"2024-07-{13 + day}" for day in step + table.shape[1] * site * rng.integers(2)]
    frame = pd.DataFrame(
        {
            pick(rng, "site|reach|year"): 2021 + site,
            when: days if when == "date" else step + 1,
            pick(rng, "catch|caught"): table.ravel(),
        }
    )
    if when == "date" and "year" in frame:
        frame["date"] = [f"{2021 + at}{day[4:]}" for at, day in zip(site, days, strict=True)]
    extras = {name: cells[site] for name, cells in of_each_site(rng, len(table)).items()}
    extras |= {"temperature": rng.normal(12, 2, len(site)).round(1), "effort": 0 * site + 1}
    extras["cumulative"] = table.cumsum(axis=1).ravel()
    return Known(among(rng, frame, extras), table.tolist())


def fish_in_each_row(rng):
    table = catches(rng, rng.integers(1, 3)) // 4 + 1
    site, step = (np.repeat(index, table.ravel()) for index in np.nonzero(table))
    frame = pd.DataFrame({"site": np.array(["weir", "ford"])[site], "pass": step + 1})
    extras = of_each_row(rng, len(site)) | {"species": rng.choice(["trout", "salmon"], len(site))}
    del extras["trap"]
    return Known(among(rng, frame, extras), table.tolist())


def batch_marks(rng):
    caught = rng.integers(30, 90, rng.integers(2, 7))
    again = np.append(0, rng.integers(2, 12, len(caught) - 1))
    before = np.cumsum(caught - again) - (caught - again)
    frame = pd.DataFrame(
        {pick(rng, "caught|catch|C"): caught, pick(rng, "recaptured|recaps"): again}
    )
    extras = {"sample": 1 + np.arange(len(caught)), "lake": np.array(["Long"] * len(caught))}
    extras["marked"] = [before, caught - again, caught, before + caught - again][rng.integers(4)]
    extras |= {"temperature": rng.normal(12, 2, len(caught)).round(1), "nets": caught % 5 + 1}
    return Known(among(rng, frame, extras), [caught.tolist(), again.tolist(), before.tolist()])


WRITERS = [
    wide,
    counted,
    strings,
    long,
    long_with_ids_by_site,
    frequencies,
    abundances,
    abundances_by_site,
    species_in_rows,
    pass_in_each_column,
    pass_in_each_row,
    fish_in_each_row,
    batch_marks,
]
