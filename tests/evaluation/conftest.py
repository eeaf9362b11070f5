import pytest
from typer.testing import CliRunner

from barwatch.cli.app import build_app


@pytest.fixture(scope="session")
def command():
    """Run a command in this process, which spares importing SciPy for each one."""
    app = build_app()

    def run(*arguments, **settings):
        environment = {f"BARWATCH_{name.upper()}": str(value) for name, value in settings.items()}
        done = CliRunner().invoke(
            app, list(map(str, arguments)), env=environment, catch_exceptions=False
        )
        assert done.exit_code == 0, done.output
        return done

    return run
