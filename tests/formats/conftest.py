import pytest


@pytest.fixture
def save(tmp_path):
    """Saves text or bytes under a suffix, and returns the path."""

    def saved(suffix, content):
        path = tmp_path / f"sample.{suffix}"
        path.unlink(missing_ok=True)  # Overwriting a file waits for the disk.
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved
