"""The entry point of `barwatch` and `python -m barwatch`."""

import os


def main() -> None:
    # The matrices here are small, so more threads only spin. numpy reads these when imported.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from barwatch.cli.app import run_app

    run_app()


if __name__ == "__main__":
    main()
