"""One module for each command, holding a function or Typer group of the same name."""
