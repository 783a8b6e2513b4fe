"""Following a message's advice to the letter, as a user would."""

import re
import tomllib

import pytest

import sweep
from sweep.plan.plan import read_plan

_VALUE = r'\{ .*? \}|\[.*?\]|"[^"]*"|[-+:\w]+(?:\.\d[-+\w]*)?'


def advised(message, key, after=""):
    """The first `key = value` that a message offers after some words, as TOML reads it."""
    return tomllib.loads(re.search(rf"\b{key} = ({_VALUE})", message[message.index(after) :])[0])


def refused(config):
    with pytest.raises(sweep.InputError) as caught:
        read_plan(config)
    return str(caught.value)


def noted(config):
    return "\n".join(read_plan(config).notes)
