# The reference dive: hold 1 m for 300 s, and from 80 s on lose the dots for 5 s in every 40 s.
# Every setting of a scenario defaults to this dive.
format_version: 1
