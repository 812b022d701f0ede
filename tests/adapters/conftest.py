import pytest

from support import read


@pytest.fixture
def read_as(tmp_path):
    """Saves bytes or text under a name, and reads them."""

    def save_and_read(name, content, **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, **settings)

    return save_and_read


@pytest.fixture
def warned(caplog):
    """Gives the warnings so far, as one text."""
    return lambda: "\n".join(each.message for each in caplog.records if each.levelname == "WARNING")
