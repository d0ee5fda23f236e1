"""The direction of imports, and what must stay unimported."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import bayesharvest as bh

PACKAGE = Path(bh.__file__).parent
LAYERS = [*bh._SUBPACKAGES, "cli"]
HEAVY = ("pymc", "pytensor", "nutpie", "numba", "arviz", "xarray", "matplotlib", "scipy", "pandas")


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    """Top-level modules come before every subpackage. A public name belongs to its owner."""
    if name in LAYERS:
        return LAYERS.index(name)
    owners = [part for part in bh._SUBPACKAGES if name in getattr(bh, part).__all__]
    return LAYERS.index(owners[0]) if owners else -1


def test_imports_point_only_backwards():
    forwards = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0]
        if own in ("__init__.py", "__main__.py"):
            continue
        for name in imported(path):
            parts = name.split(".")
            if parts[0] == "bayesharvest" and parts[1:] and layer(parts[1]) > layer(own):
                forwards.append(f"{path.relative_to(PACKAGE)} imports {name}")
    assert not forwards


def test_no_import_is_circular_even_if_late_or_for_types():
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    # The top level imports the subpackages only by name, when one is asked for.
    del modules["bayesharvest"]
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imported(path)}
        for module, path in modules.items()
    }
    assert "bayesharvest.growth.generative" in needs["bayesharvest.growth.model"]
    assert set(TopologicalSorter(needs).static_order()) >= set(modules)


def test_no_folder_outside_the_families_holds_more_than_25_modules():
    sizes = Counter(path.parent for path in PACKAGE.rglob("*.py"))
    crowded = {folder.name for folder, size in sizes.items() if size > 25}
    assert crowded <= set(bh._FAMILIES)


def test_only_loaders_read_the_wording_of_a_message():
    readers = {
        path.stem
        for path in PACKAGE.rglob("*.py")
        if any(name.startswith("bayesharvest.old_wording") for name in imported(path))
    }
    assert readers == {"upgrading", "plans", "assessment"}  # fits, plans, and studies' summaries


def test_only_inference_knows_the_engine():
    users = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if any("._engine" in name for name in imported(path))
    }
    assert users == {"inference"}


def test_every_third_party_import_is_declared():
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    requirements = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    # The extra of dask[distributed] is the package of that name.
    names = (re.findall(r"[\w-]+", re.split("[<>=;]", line)[0]) for line in requirements)
    declared = {name.replace("-", "_") for found in names for name in found}
    used = {name.split(".")[0] for path in PACKAGE.rglob("*.py") for name in imported(path)}
    assert used - sys.stdlib_module_names - declared == {"bayesharvest"}


def test_public_names_are_unique_and_exist():
    names = [name for part in bh._SUBPACKAGES for name in getattr(bh, part).__all__]
    assert [name for name, count in Counter(names).items() if count > 1] == []
    assert all(not isinstance(getattr(bh, name), type(bh)) for name in names)


def loaded_after(code):
    script = f"import sys\n{code}\nprint(*(m for m in {HEAVY!r} if m in sys.modules))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_importing_everything_loads_no_heavy_library():
    commands = "[__import__('bayesharvest.cli.' + name) for name in COMMANDS]"
    code = f"from bayesharvest import *\nfrom bayesharvest.cli.program import COMMANDS\n{commands}"
    assert loaded_after(code) == set()


@pytest.mark.parametrize(
    "words",
    [
        "reconstruct marten_harvest.csv --aged-fraction 0.53 --remainder older --survival 0.87",
        "surplus simulated_catch.csv --dynamics observation",
    ],
)
def test_point_estimates_never_import_pymc(words):
    command, name, *options = words.split()
    arguments = [command, str(bh.bundled("data", name)), *options, "--method", "point"]
    code = f"from bayesharvest.cli import main\nassert main({arguments!r}) == 0"
    assert not loaded_after(code) & {"pymc", "pytensor", "nutpie"}
