"""Tables of people by origin and host, such as a UNHCR download, to which `fit` fits a scenario.

`download` opens a file of any length, with `eurostat` for that publisher's layout.
`header` tells what the words of a header say, `columns` gives every column its role, and `table`
holds the rows. `reading` counts their people, with `values` for one cell, `parts` for a count
that is split over several rows, and `hosts` for `--host`. `periods` reads how a period is spelt,
`timeline` finds a table's periods, `window` chooses among them, `reporting` tells who has reported
in each, and `history` adds them up.
`selection` matches rows to
countries or to a scenario, and `countries` knows the names and codes of countries.
"""
