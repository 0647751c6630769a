"""Plays rounds, delivers feedback and keeps running weighted sums."""
