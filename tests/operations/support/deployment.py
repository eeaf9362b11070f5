"""Read the files under deploy/, and run their validators."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.environment import ROOT, missing_tool

DEPLOY = ROOT / "deploy"


def tool(name, package):
    found = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    return found or missing_tool(f"needs {name}: install {package}")


def check(*command, stdin=None):
    """Run a validator, which must pass, and return all that it printed."""
    done = subprocess.run(
        list(map(str, command)), input=stdin, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def promtool(*arguments, stdin=None):
    return check(tool("promtool", "Debian's prometheus"), *arguments, stdin=stdin)


def documents(name):
    return list(yaml.safe_load_all((DEPLOY / name).read_text()))


def compose_services():
    return documents("compose.yaml")[0]["services"]


def rules():
    return [r for group in documents("prometheus/rules.yml")[0]["groups"] for r in group["rules"]]


def dockerfile():
    """Return each instruction's keyword and the rest of it."""
    text = re.sub(r"\\\n\s*", "", (DEPLOY / "Dockerfile").read_text())
    return re.findall(r"^([A-Z]+) (.*)$", text, re.MULTILINE)


def assignments(text):
    return dict(word.split("=", 1) for word in shlex.split(text))


def image_environment():
    return assignments(" ".join(rest for keyword, rest in dockerfile() if keyword == "ENV"))
