"""Where the Snakefile, profiles, shipped studies and published tables are."""

from pathlib import Path

PACKAGE = Path(__file__).parent

# A wheel carries them inside the package; a checkout has them at its top.
ROOT = PACKAGE / "_project" if (PACKAGE / "_project").is_dir() else PACKAGE.parent.parent

SNAKEFILE = str(ROOT / "Snakefile")
"""For `include:` and `module` in a user's own Snakefile."""

PUBLISHED = ROOT / "resources" / "published"

DEFAULT_CONFIG = Path("config", "config.yaml")
"""In the working directory, or else under `ROOT`."""
