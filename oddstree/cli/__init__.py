"""The `oddstree` command. `app` lists the commands; each imports its heavy parts when it runs."""


def main() -> None:
    try:
        from oddstree.cli.app import app
    except KeyboardInterrupt:
        raise SystemExit(130) from None

    app(prog_name="oddstree")
