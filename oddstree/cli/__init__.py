"""The `oddstree` command. `app` lists the commands; each imports its heavy parts when it runs."""


def main() -> None:
    from oddstree.cli.app import app

    app(prog_name="oddstree")
