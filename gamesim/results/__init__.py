"""The records that runs return, and their storage."""
