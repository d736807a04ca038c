"""Tables as offices save them: CSV and xlsx, and the words, numbers and dates in their cells."""
