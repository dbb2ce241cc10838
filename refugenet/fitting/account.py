"""What a fit says of itself: what was taken, what was left out, and what it does not show."""

from __future__ import annotations

from collections import defaultdict

from equilibrium.errors import quoted
from refugenet.formats.counts.columns import Role
from refugenet.formats.counts.table import CountTable, Taken

OPENING = "Taken from"
CREDIT = "Counts: UNHCR, Refugee Population Statistics Database (CC BY 4.0)."
BY_CONSTRUCTION = (
    "The fit reproduces these counts by construction, which is no evidence that it predicts."
)
COUNTS_CAVEATS = (
    f"{BY_CONSTRUCTION} When hosts' counts fell sharply in the past, the proportions of the year "
    "before misplaced about a quarter of everyone who went to the other hosts, diverted or not, "
    "and two fifths where a rise was fitted; ranges leave that error out.",
    "Counts cannot tell whether people who are turned away go elsewhere or stay. That is the "
    "parameter diverted, an assumption. How many still leave under a cap, how many more each "
    "other host receives and what a cap costs people all rest on it. Those counted at home are "
    "only the people who might have left.",
    "To choose diverted: nearly all took a detour next door after Hungary's fence in 2015 (about "
    "1), and nearly none a distant sea route after the closures of EU-Türkiye in 2016, Italy-Libya "
    "in 2017 and Spain-Morocco in 2019 (about 0). None of these was beside a war.",
)
NETWORK_CAVEAT = (
    f"{BY_CONSTRUCTION} How people answer a policy rests on the scenario's own costs, utilities "
    "and temperature, which the counts do not test."
)
IN_BRIEF = {
    COUNTS_CAVEATS[0]: BY_CONSTRUCTION,
    COUNTS_CAVEATS[1]: "The share of those turned away who go elsewhere (diverted) is assumed.",
    COUNTS_CAVEATS[2]: "",
}
"""What stands for each long caveat where there is only a screen."""


def title(origins: str, taken: Taken) -> str:
    """Name a scenario by its origins and the time of its counts."""
    return f"People from {origins}" + (f", {taken.span}" if taken.span else "")


def account(table: CountTable, taken: Taken, whom: str) -> list[str]:
    """Say what was taken and left out. `whom` follows the total, as in "from Sudan in 75 hosts"."""
    when = f", in {taken.span}" if taken.span else ""
    if taken.since:
        when = f", as the rise from {taken.span}"
    people, columns = sum(taken.counts.values()), " + ".join(taken.columns)
    lines = [f"{OPENING} {table.name}: {people:,.0f} people {whom}{when} ({columns})."]
    if taken.left_out:
        parts = (f"{people:,.0f} people {why}" for why, people in taken.left_out.items())
        lines.append(f"Left out: {'; '.join(parts)}.")
    lines += [*taken.notes, *_roles(taken)]
    if table.header.counts_residents and taken.measure != "arrivals":
        lines.append(
            "UNHCR counts residents, not arrivals. Their rise is nearer to what a closure acts "
            "on, but it also holds births, returns and late registration."
            if taken.since
            else "UNHCR counts residents, not arrivals, so a cap asks where they would have gone. "
            "--since YEAR takes the rise since then, which is nearer to what a closure acts on."
        )
    return [*lines, CREDIT] if table.header.is_unhcr else lines


def _roles(taken: Taken) -> list[str]:
    """Say what each column was read as, and name those that were left out."""
    by_role: dict[str, list[str]] = defaultdict(list)
    for name, role, remark in taken.roles:
        by_role[role].append(quoted(name) + (f" ({remark})" if remark else ""))
    unused = by_role.pop(Role.LEFT_OUT, [])
    read = "; ".join(f"{', '.join(names)} as {role}" for role, names in by_role.items())
    return [f"Columns read: {read}.", *([f"Columns left out: {', '.join(unused)}."] * bool(unused))]


def plural(count: int, noun: str) -> str:
    """Write a count with its noun, as in "3 hosts"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
