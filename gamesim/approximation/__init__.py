"""The methods behind `approximate`: where to send calls, what to answer, and how to check it."""
