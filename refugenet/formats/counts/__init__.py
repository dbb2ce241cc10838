"""Tables of people by origin and host, such as a UNHCR download, to which `fit` fits a scenario.

`table` reads the rows, `header` tells what the columns hold, `selection` matches rows to countries
or to a scenario, and `countries` knows the names and codes of countries.
"""
