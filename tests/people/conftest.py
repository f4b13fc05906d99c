from tests.api.conftest import market, session_stack, stack  # noqa: F401
from tests.cli.conftest import _clean_environment, client  # noqa: F401
