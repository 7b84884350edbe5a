"""Lists the packages: setuptools cannot discover them through the mapping in pyproject.toml."""

import tomllib
from pathlib import Path

from setuptools import find_packages, setup

folders = tomllib.loads(Path("pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
nested = [f"{name}.{package}" for name, folder in folders.items() for package in find_packages(folder)]
setup(packages=[*folders, *nested])
