"""What is played. Nothing here knows of learners."""
