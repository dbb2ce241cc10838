import json

import pytest

from refugenet.studies.store import Done, Store
from refugenet.studies.sweep import Job, still_holds

PATHS_LEFT_OUT = "Only the 5 cheapest paths for each class, origin and destination are on offer"


@pytest.mark.parametrize(
    ("version", "notes", "is_reused"),
    [(1, [], True), (1, [PATHS_LEFT_OUT], False), (2, [PATHS_LEFT_OUT], True), (99, [], False)],
)
def test_a_kept_run_is_reused_unless_it_may_be_wrong_or_cannot_be_understood(
    tmp_path, version, notes, is_reused
):
    store, job = Store(tmp_path, "a study"), Job((("quota", 1.0),), None)
    store.put(job, Done())
    [path] = tmp_path.iterdir()
    path.write_text(json.dumps({"format": version, "rows": [["movers", "", 5]], "notes": notes}))
    kept = store.get(job)
    assert bool(kept and still_holds(kept)) == is_reused
