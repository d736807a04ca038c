"""The group and the bookings that would have cost least, judged by the rating function."""
