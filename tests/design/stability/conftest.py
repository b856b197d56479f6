import pytest

from heatlab.model import StateFeedback, load_model


@pytest.fixture(scope="session")
def placed(expected):
    """The reference placements by model; the heating plant's five-fold pole comes first."""
    found = {}
    for each in expected["placements"]:
        model = load_model(each["model"])
        controller = StateFeedback(model, tuple(each["gains"]), each["integral_action"])
        found.setdefault(each["model"], []).append(controller)
    return found
