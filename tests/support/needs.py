"""What a test needs from the machine. Without it the test skips, or in CI fails."""

import os
import shutil
from pathlib import Path

import pytest


def lacking(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must not skip this: {what}", pytrace=False)
    pytest.skip(what)


def program(name, package):
    return shutil.which(name) or lacking(f"{name} is not on PATH: install the package {package}")


def capture(name):
    """Real captures keep their own licences, so they are not in the repository."""
    if not (folder := os.environ.get("COTAIL_TEST_DATA")):
        pytest.skip("set COTAIL_TEST_DATA to a folder of real captures; see CONTRIBUTING.md")
    return Path(folder).resolve(strict=True) / name
