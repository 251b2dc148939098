"""A name that has been released keeps working. `fixtures/surface.txt` lists them all."""

import pytest
from fixtures import make_surface

import orchestrator
from orchestrator.api.options import SolveOptions
from orchestrator.model.settings import Settings


@pytest.fixture(scope="module")
def surface():
    return make_surface.public_surface()


def test_no_pinned_name_is_missing(surface):
    assert sorted(make_surface.pinned_surface() - surface) == []


def test_every_public_name_is_pinned(surface):
    assert sorted(surface - make_surface.pinned_surface()) == [], "run tests/fixtures/make_surface.py"


def test_a_renamed_parameter_would_be_noticed(monkeypatch):
    monkeypatch.setattr(orchestrator, "status", lambda folder: None)
    assert "parameter status directory at 0" in make_surface.pinned_surface() - set(
        make_surface.python_names()
    )


def test_every_setting_is_a_keyword_of_solve():
    assert Settings.model_fields.keys() <= SolveOptions.__annotations__.keys()


@pytest.mark.parametrize("name", Settings.model_fields)
def test_every_setting_is_a_flag_and_a_field_of_the_service(surface, name):
    assert {f"command run --{name.replace('_', '-')}", f"route POST /v1/runs body.{name}"} <= surface
