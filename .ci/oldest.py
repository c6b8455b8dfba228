"""Print the dependencies at their lower bounds, as requirements for pip.

With the names of extras as arguments, print theirs instead.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
groups = [project["optional-dependencies"][extra] for extra in sys.argv[1:]]
for group in groups or [project["dependencies"]]:
    print(*(requirement.replace(">=", "==") for requirement in group), sep="\n")
