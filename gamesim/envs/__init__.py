"""PettingZoo and Gymnasium. Importing this registers the Gymnasium id "gamesim/Seat-v0"."""

import gymnasium

if "gamesim/Seat-v0" not in gymnasium.registry:
    gymnasium.register("gamesim/Seat-v0", entry_point="gamesim.envs.seat:seat_env")
