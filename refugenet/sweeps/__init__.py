"""Parameters × seeds, on a Dask cluster."""

from refugenet.sweeps.outcomes import Sweep

__all__ = ["Sweep"]
