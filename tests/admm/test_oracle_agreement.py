import pytest
from hypothesis import given, settings

from tests.admm.agreement import assert_agrees
from tests.admm.hard_recipes import HARD
from tests.strategies import basis_problems, build, problems


@given(basis_problems())
def test_basis_models_agree_with_the_oracle(problem):
    assert_agrees(problem)


@settings(max_examples=max(settings().max_examples, 300))
@given(problems())
def test_every_variant_agrees_with_the_oracle(problem):
    assert_agrees(problem)


@pytest.mark.parametrize("recipe", HARD.values(), ids=HARD)
def test_hard_problems_agree_with_the_oracle(recipe):
    assert_agrees(build(recipe))
