import dataclasses

import numpy as np
import pytest

from aiohops.problem.options import OptionError, Options, declarations, option


class Oven(Options):
    heat_level: float = option(0.5, "How hot.", above=0, at_most=1)
    trays: int | None = option(None, at_least=1, name="Tray Count")
    mode: str = option("Fan", choices=("Fan", "Grill"))
    light: bool = False


def test_values_take_their_declared_type_and_spelling():
    oven = Oven(heat_level=1, trays=2.0, mode="GRILL", light=np.True_)
    assert repr(oven) == "Oven(heat_level=1.0, trays=2, mode='Grill', light=True)"


@pytest.mark.parametrize(
    ("given", "kind", "message"),
    [
        ({"heat_level": 0}, ValueError, "heat_level must be above 0 and at most 1, not 0.0"),
        ({"heat_level": np.nan}, ValueError, "must be a finite number"),
        ({"heat_level": None}, TypeError, "must be a number"),
        ({"trays": 1.5}, TypeError, "must be a whole number"),
        ({"trays": True}, TypeError, "must be a whole number"),
        ({"light": 1}, TypeError, "must be true or false"),
        ({"mode": "Steam"}, ValueError, 'one of "Fan", "Grill"'),
    ],
)
def test_a_wrong_value_is_refused_by_name(given, kind, message):
    with pytest.raises(kind, match=message) as caught:
        Oven(**given)
    assert isinstance(caught.value, OptionError)
    assert [caught.value.keyword] == list(given)


def test_names_in_files_follow_from_keywords():
    names = [each.name for each in declarations(Oven)]
    assert names == ["Heat Level", "Tray Count", "Mode", "Light"]


def test_options_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Oven().light = True
