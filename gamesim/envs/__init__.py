"""PettingZoo and Gymnasium. Importing this registers the Gymnasium id "gamesim/Seat-v0"."""

from gamesim.envs.registration import register_seat_env

register_seat_env()
