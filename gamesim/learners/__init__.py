"""Learners see their own actions and their own feedback, nothing else."""
