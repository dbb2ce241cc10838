"""The scenarios that ship with refugenet."""

from pathlib import Path


def example_paths() -> dict[str, Path]:
    """Each example's file, by its name."""
    return dict(sorted((path.stem, path) for path in Path(__file__).parent.glob("*.toml")))
