"""A made-up Flee folder, with counts that follow known parameters."""

from datetime import date, timedelta

import numpy as np

START, DAYS, SPLIT = date(2020, 1, 1), 100, 69
CAMPS = ("Elm", "Fir", "Oak", "Yew")
KM = np.array([150, 250, 400, 200])
CAPACITIES = np.array([6000, 9000, 12000, 5000])
SETTLED = np.array([100, 900, 1500, 300])

INPUTS = {
    "locations.csv": """\
#name,region,country,lat,lon,location_type,conflict_date,population
Ash,North,Home,10.5,20.25,conflict_zone,0,50000
Birch,North,Home,10.5,21.25,town,,8000
Elm,Hills,East,11,21.5,camp,,6000
Fir,Hills,East,10.25,22.5,camp,,9000
Oak,Coast,South,7.5,21,camp,,12000
Yew,Lakes,West,10,18.5,camp,,5000
""",
    "routes.csv": """\
#name1,name2,distance,forced_redirection
Ash,Birch,100,
Birch,Elm,50,
Birch,Fir,150,
Birch,Oak,300,
Ash,Yew,200,
""",
    "closures.csv": "#closure_type,name1,name2,closure_start,closure_end\n",
    "sim_period.csv": f"StartDate,{START}\nLength,{DAYS}\n",
}


def on(day):
    return START + timedelta(int(day))


def simulated_counts(reach=250, community=0.4, km=KM, daily=60):
    """Days by camps. With one origin the equilibrium has a closed form, so no solver is used."""
    counts = [SETTLED * 1.0]
    for _ in range(1, DAYS):
        settled = counts[-1]
        tilt = (1 + 100 * settled / settled.sum()) ** community
        pull = (CAPACITIES - settled) * tilt * np.exp(-km / reach)
        counts.append(settled + daily * pull / pull.sum())
    return np.array(counts).round()


def write_folder(folder, counts=None, *, every=3, **files):
    """Each camp is counted on `every` so many days. `files` add to or replace input_csv/*.csv."""
    counts = simulated_counts() if counts is None else counts
    inputs, sources = folder / "input_csv", folder / "source_data"
    inputs.mkdir(parents=True)
    sources.mkdir()
    for name, text in (INPUTS | {f"{name}.csv": text for name, text in files.items()}).items():
        (inputs / name).write_text(text, encoding="utf-8")
    series = dict(zip(("total", *CAMPS), (counts.sum(axis=1), *counts.T), strict=True))
    for name, people in series.items():
        rows = (f"{on(day)},{people[day]:.0f}\n" for day in range(0, DAYS, every))
        (sources / f"{name.lower()}.csv").write_text("".join(rows))
    (sources / "data_layout.csv").write_text("".join(f"{n},{n.lower()}.csv\n" for n in series))
    return folder
