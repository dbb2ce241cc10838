"""Calendar time: the same variational inequality, on a time-expanded network.

Vocabulary
----------
state
    A place, and as much of the journey so far as gates and `through` need to know.
option
    What someone in a state may do next: enter a link, stay for a period, or wait stranded.
group
    The people of one class whose homes every gate treats alike. They have the same options.
node
    A group in a state at the start of a period.
move
    An option as a group takes it in one period. It leads from one node to another.
plan
    The moves from someone's node to the end of the calendar. It takes the place of a route.
surprise
    An event that nobody foresaw. Everyone plans again when it comes.
stretch
    The periods from one surprise to the next. Each is planned to the end of the calendar, but is
    realised only up to the next surprise.
position
    A node at which people are as a stretch begins. Each position is a cohort of that stretch.
newcomer
    Someone of an inflow. Until they appear, their position is their home in a later period.
cap
    One of the scenario's gates over a span of periods. Caps are the gates of a stretch's network.
    The caps of a total that is raised lie within one another: see nesting.py.

Data flow
---------
    Scenario
      ↓ states.py       `Calendar` numbers the states, groups and nodes, once for all stretches.
    Positions           The first are `Calendar.start`: everyone at home, or yet to appear there.
      ↓ unrolled.py     `unroll` builds the moves, costs and caps of the periods still to come.
    Unrolled
      ↓                 A solver or the agents choose plans, with the passes of moves.py.
    Traffic             Its `positions_after` are the `Positions` of the next stretch.
      ↓ triggers.py     `set_off` gives a date to each event whose condition has held.
      ↓ realised.py     `RealisedMoves` joins the part of each stretch that came to pass.
      ↓ tables.py       `tabulate_calendar` builds the tables, and `traffics_of` reads them back.
    Result

People enter a stretch only through its `Positions`, which give `Unrolled.supply`. Those yet to
appear at a surprise are not carried over, but drawn up anew, since it may change the inflow. The
parameters of each period come from `scenario/timing.py`, and the inflow from `scenario/inflow.py`.
"""
