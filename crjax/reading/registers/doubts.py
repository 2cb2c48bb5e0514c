"""Signs that ids were not matched as they should be. Each missed match raises N."""

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.reading.layouts.ids import bare_codes
from crjax.reading.registers.matching import Matched, few

_NAMED = 3
_EXACT = "crjax matches ids exactly, and does no fuzzy linkage"


def doubts_of(matched: Matched) -> list[str]:
    return [*_duplicates(matched), *_near_twins(matched), *_strangers(matched)]


def _duplicates(matched: Matched) -> list[str]:
    cautions = []
    for place, register in enumerate(matched.registers):
        own = matched.register == place
        units, lines = matched.unit[own], register.table.index[matched.position[own]]
        if not (repeated := np.flatnonzero(np.bincount(units) > 1)).size:
            continue
        word = register.table.row_word
        each = [
            f"{matched.id(unit)} in {word} {listed(lines[units == unit].tolist())}"
            for unit in repeated[:_NAMED]
        ]
        surplus = len(units) - int(matched.matrix[:, place].sum())
        cautions.append(
            f"Register {register} repeats {plural(len(repeated), 'id')}, in "
            f"{plural(surplus, 'extra row')}: {few(each, len(repeated), '; ')}. Each counts once. "
            "If different units share an id, give each its own."
        )
    return cautions


def _near_twins(matched: Matched) -> list[str]:
    """A register that holds both 007 and 7 tells them apart, so they are in no doubt."""
    group = bare_codes(matched.texts.lower())
    sizes = np.bincount(group)
    most = np.max([np.bincount(group, column) for column in matched.matrix.T], axis=0)
    if not (split := np.flatnonzero((sizes > 1) & (most == 1))).size:
        return []

    def held(unit: int) -> str:
        return f"{matched.id(unit)} in {matched.registers[matched.matrix[unit].argmax()]}"

    each = [" and ".join(map(held, np.flatnonzero(group == one)[:2])) for one in split[:_NAMED]]
    return [
        f"Ids that differ only in leading zeros, case, spaces or punctuation count as different "
        f"units: {few(each, len(split), '; ')}. If they are the same, N is too high: write them "
        f"alike. A spreadsheet drops leading zeros. {_EXACT}."
    ]


def _strangers(matched: Matched) -> list[str]:
    matrix, registers = matched.matrix, matched.registers
    shared = matrix[matrix.sum(axis=1) > 1].any(axis=0)
    if shared.all():
        return []

    def sampled(place: int) -> str:
        return f"{registers[place]} has ids such as {matched.id(int(matrix[:, place].argmax()))}"

    alone = np.flatnonzero(~shared).tolist()
    shown = [*alone[:_NAMED], *np.flatnonzero(shared)[:1].tolist()]
    return [
        f"No id of {listed([repr(registers[place].name) for place in alone])} is in any other "
        f"register: {'; '.join(map(sampled, shown))}. If the ids are of different kinds, N is far "
        f"too high. Link the records first: {_EXACT}."
    ]
