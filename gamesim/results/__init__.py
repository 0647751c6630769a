"""What runs give back, and its storage."""
