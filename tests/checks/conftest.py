from pathlib import Path

import pytest

from bayesharvest.inference import program


@pytest.fixture(scope="module", autouse=True)
def _compile_the_toy_once():
    """A graph from outside the package is traced anew on each use, and these tests refit often."""
    sources = program._sources
    toys = (*sources(program.__name__), Path(__file__).with_name("toys.py"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            program, "_sources", lambda name: toys if name == "checks.toys" else sources(name)
        )
        yield
