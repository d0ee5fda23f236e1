from pathlib import Path

import pytest


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a scratch file. In text, ' / ' stands for a line end."""

    def write(content, name="table.csv", encoding="utf-8"):
        if isinstance(content, str):
            content = (content.replace(" / ", "\n") + "\n").encode(encoding)
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@pytest.fixture
def typed():
    return Path(__file__).parent / "typed"
