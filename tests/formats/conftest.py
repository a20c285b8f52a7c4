import pytest

import ecgdev


@pytest.fixture
def read_saved(tmp_path):
    """Save text or bytes as a file, and read that."""

    def read(content, name="ecg.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ecgdev.read(path, **options)

    return read
