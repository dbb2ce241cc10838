"""To be deleted."""

import validation.verdict
from equilibrium.results.presentable import Presentable as _Shown
from refugenet.output.folder import OutputFolder


class Validation(validation.verdict.Validation, _Shown):
    def write(self, folder: OutputFolder) -> None:
        folder.write_json("validation.json", self.to_dict())
        _Shown.write(self, folder)
