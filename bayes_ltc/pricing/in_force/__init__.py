"""The value of policies in force at a date, each on its own dates."""
