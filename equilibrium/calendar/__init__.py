"""Calendar time: the same variational inequality, on the network unrolled over the periods.

state    A place, and as much of the journey so far as gates and `through` need to know.
option   What someone in a state may do next: enter a link, stay for a period, or wait stranded.
group    The people of one class whose homes every gate treats alike. They have the same options.
node     A group in a state at the start of a period.
move     An option as a group takes it in one period. It leads from one node to another.
plan     The moves from someone's node to the end of the calendar. It takes the place of a route.
stretch  The periods from one surprise to the next. Each is planned to the end of the calendar.
"""
