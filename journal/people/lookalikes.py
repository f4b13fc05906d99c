"""Names that a reader would take for one another, by Unicode's table of confusable letters."""

import re
import unicodedata

_TITLES = {"operator", "admin", "administrator", "auditor", "moderator", "oddstree"}
_WHOLE_TITLES = {"house", "thehouse", "system", "environment"}
_DIGITS_AS_LETTERS = str.maketrans("013", "oie")


def spelling(name: str) -> str:
    """The name in lower case, with each letter that looks like a Latin one replaced by that."""
    import disarm  # Imported late, since few processes need its Unicode tables.

    return disarm.skeleton_key(_latinized(name).casefold())


def looks(name: str) -> list[str]:
    """Two names look alike if they have one of these in common.

    The second keeps its case, so that `BiII` passes for `Bill` and `Ian` does not for `Lan`.
    """
    return [f"spelt {spelling(name)}", f"drawn {_latinized(name).replace('I', 'l')}"]


def looks_official(name: str) -> bool:
    """Whether a reader could take the name for that of whoever runs the market."""
    plain = unicodedata.normalize("NFKD", spelling(name)).translate(_DIGITS_AS_LETTERS)
    words = re.findall(
        r"[a-z]+", "".join(each for each in plain if not unicodedata.combining(each))
    )
    return bool(_TITLES.intersection(words)) or "".join(words) in _TITLES | _WHOLE_TITLES


def _latinized(name: str) -> str:
    import disarm

    return disarm.normalize_confusables(unicodedata.normalize("NFKC", name))
