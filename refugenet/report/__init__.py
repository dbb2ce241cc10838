"""Reports. Each is one HTML file that opens offline, written into a folder with its figures."""

from refugenet.report.comparison import write_comparison
from refugenet.report.fit import write_calibration, write_fit
from refugenet.report.notebook import comparison_html, result_html, sweep_html, validation_html
from refugenet.report.run import write_run, write_validation
from refugenet.report.seek import write_search
from refugenet.report.suite import write_suite
from refugenet.report.sweep import write_sweep

__all__ = [
    "comparison_html",
    "result_html",
    "sweep_html",
    "validation_html",
    "write_calibration",
    "write_comparison",
    "write_fit",
    "write_run",
    "write_search",
    "write_suite",
    "write_sweep",
    "write_validation",
]
