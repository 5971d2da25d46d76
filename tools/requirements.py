"""Print requirements from pyproject.toml, so that pip can install them without building anything.

With no argument: those of the build and of the package. Otherwise: those of the named extras.
With --oldest, each lower bound becomes the release series to install.
"""

import argparse
import re
import tomllib
from pathlib import Path


def expand(extras: dict[str, list[str]], name: str) -> list[str]:
    requirements = []
    for requirement in extras[name]:
        if own := re.fullmatch(r"fastsketch\[(.*)\]", requirement):
            requirements += [r for inner in own[1].split(",") for r in expand(extras, inner)]
        else:
            requirements.append(requirement)
    return requirements


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*")
    parser.add_argument("--oldest", action="store_true")
    args = parser.parse_args()
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    project = settings["project"]
    wanted = [r for name in args.extras for r in expand(project["optional-dependencies"], name)]
    if not args.extras:
        wanted = settings["build-system"]["requires"] + project["dependencies"]
    for requirement in wanted:
        print(re.sub(r">=(.*)", r"~=\1.0", requirement) if args.oldest else requirement)


if __name__ == "__main__":
    main()
