"""The morning rush in an invented town, whose two banks are joined by three bridges.

Times are minutes and capacities are vehicles an hour. Most people live on the west bank and work
on the east. `closed` names a bridge to shut: north, old or south.
"""

import networkx as nx

import gamesim as gs

# Where each place is drawn.
PLACES = {
    "Heath": (0, 4), "Orchard": (-0.5, 2), "Mill": (0, 0), "Abbey": (2, 4.3), "Market": (2.2, 2),
    "Wharf": (2, -0.2), "Castle": (4, 4), "Station": (3.8, 2.1), "Docks": (4.2, 0),
    "College": (6, 3.2), "Works": (6.2, 0.9),
}  # fmt: skip
# A road is its two ends, its free-flow time and its capacity. It runs both ways.
BRIDGES = {
    "north": ("Abbey", "Castle", 4, 1500),
    "old": ("Market", "Station", 2, 700),
    "south": ("Wharf", "Docks", 5, 1200),
}
STREETS = [
    ("Heath", "Orchard", 4, 900), ("Orchard", "Mill", 4, 900), ("Heath", "Abbey", 3, 1200),
    ("Orchard", "Market", 4, 1000), ("Mill", "Wharf", 3, 1200), ("Abbey", "Market", 3, 800),
    ("Market", "Wharf", 3, 800), ("Castle", "Station", 3, 800), ("Station", "Docks", 3, 800),
    ("Castle", "College", 3, 1100), ("Station", "College", 4, 700), ("Station", "Works", 4, 700),
    ("Docks", "Works", 3, 1100), ("College", "Works", 5, 900),
]  # fmt: skip
# The vehicles an hour from each origin to each destination.
TRIPS = {
    ("Heath", "College"): 520, ("Heath", "Station"): 380, ("Heath", "Works"): 245,
    ("Orchard", "College"): 410, ("Orchard", "Station"): 600, ("Orchard", "Works"): 455,
    ("Mill", "College"): 190, ("Mill", "Station"): 350, ("Mill", "Works"): 560,
    ("Market", "Docks"): 270, ("College", "Market"): 330, ("Works", "Abbey"): 215,
}  # fmt: skip


def game(vehicles: float = 10, closed: str = "") -> gs.CongestionGame:
    if closed and closed not in BRIDGES:
        raise gs.GamesimError(f"closed must be one of {', '.join(BRIDGES)}; got {closed!r}.")
    town = nx.Graph()
    town.add_nodes_from((name, {"pos": place}) for name, place in PLACES.items())
    bridges = [road for name, road in BRIDGES.items() if name != closed]
    for start, end, minutes, capacity in STREETS + bridges:
        town.add_edge(start, end, free_flow_time=minutes, capacity=capacity)
    return gs.CongestionGame.from_graph(town, TRIPS, vehicles=vehicles, name="River town")
