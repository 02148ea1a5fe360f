import warnings

import pytest

from feosc.errors import ModelWarning


@pytest.fixture
def saved(tmp_path):
    """Writes text to a file, and gives its path."""

    def save(text, name="file"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def no_warnings():
    """Makes any warning that the test does not expect an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", ModelWarning)
        yield
