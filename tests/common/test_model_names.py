"""What people call each model."""

import pytest

from crjax.common.model_names import name_of
from crjax.models.registry import MODELS, WITH_FORMULA

LISTS = ("police", "clinic", "ngo")


@pytest.mark.parametrize(
    ("label", "lists", "expected"),
    [
        ("independence", (), "Mt, capture varies by occasion"),
        ("independence", LISTS, "independent lists,"),
        ("[12,3]", LISTS, "police & clinic linked,"),
        ("[12,13,23]+darroch", LISTS, "all pairs linked + Darroch,"),
        ("[13,2]", ("a" * 20, "b", "c"), f"lists 1&3 linked, {'a' * 20} & c"),
        ("police*ngo + clinic + sex*(police + ngo)", LISTS, "police & ngo linked; police and"),
        ("capture(formula=occasion + sex)", (), "Mt + sex, capture varies by occasion and sex"),
        ("huggins(formula=f(x, n=3), time=False, behaviour=True)", (), "Huggins Mb + f(x, n=3),"),
        ("removal(formula=width)", (), "Zippin removal + width, catchability depends on width"),
        ("poisson(formula=C(age))", (), "Poisson + age, the rate depends on age"),
        ("My(own) model", LISTS, "My(own) model"),
    ],
)  # fmt: skip
def test_models_have_the_names_of_the_field(label, lists, expected):
    assert name_of(label, lists).full.startswith(expected)


def test_every_model_that_can_be_fitted_has_a_gloss_and_a_name_of_its_own():
    labels = [name for name, model in (MODELS | WITH_FORMULA).items() if not model.needs_prior]
    names = [name_of(label) for label in labels]
    assert all(name.gloss for name in names)
    assert len({name.short for name in names}) == len(names)
