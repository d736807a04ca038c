"""Why something cannot be priced."""


class RatingError(Exception):
    """A rate, factor, price or reading is missing. The message names it and the cure."""
