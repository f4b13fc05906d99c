"""The folder in which `up` keeps a market, and through which other commands find it."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def token_file(self) -> Path:
        return self.path / "operator-token"

    @property
    def address_file(self) -> Path:
        return self.path / "address"

    def token(self) -> str | None:
        return _read(self.token_file)

    def address(self) -> str | None:
        return _read(self.address_file)


def _read(file: Path) -> str | None:
    try:
        return file.read_text().strip() or None
    except (FileNotFoundError, NotADirectoryError):
        return None
