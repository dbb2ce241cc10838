"""The scenarios that ship with refugenet."""

from pathlib import Path


def example_paths() -> dict[str, Path]:
    """Return the file of each example, by the example's name."""
    return dict(sorted((path.stem, path) for path in Path(__file__).parent.glob("*.toml")))
