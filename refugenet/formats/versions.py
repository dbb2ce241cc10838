"""The keys that a user's own tables may have had before a scenario did.

A workbook or a folder that has them must open as it always has, so there they are read only with
`format = 2`. A later key needs a line in one of these two tables, and nothing else.
"""

LATER_TABLES = ("series", "labels", "policies")
LATER_KEYS = {
    "locations": ("inflow", "final"),
    "links": ("label",),
    "gates": ("label",),
    "events": ("id", "label", "policy"),
    "outcomes": ("observed",),
}
