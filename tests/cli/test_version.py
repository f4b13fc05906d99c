import oddstree
from oddstree.producer.openapi import document
from tests.cli.running import run


def test_the_package_the_command_and_the_api_give_one_version():
    assert run("--version").stdout == f"oddstree {oddstree.__version__}\n"
    assert document()["info"]["version"] == oddstree.__version__
