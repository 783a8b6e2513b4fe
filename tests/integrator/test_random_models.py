"""Random models with every kind of event, against an independent event loop."""

import pytest
import random_delay_models
from hypothesis import example, given, settings
from hypothesis import strategies as st
from random_models import NOTE, disagreements

pytestmark = pytest.mark.slow


@pytest.mark.filterwarnings(f"ignore:{NOTE}")
@settings(max_examples=25)
@example(558)  # two curved switches meet
@given(st.integers(0, 2**32))
def test_random_models_with_events_agree_with_scipy(seed):
    assert not disagreements(seed)


@pytest.mark.parametrize("seed", range(10))
def test_random_models_with_delays_agree_with_the_method_of_steps(seed):
    assert not random_delay_models.disagreements(seed, cells=2)
