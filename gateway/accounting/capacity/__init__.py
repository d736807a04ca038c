"""The running hour against the capacity: warnings, shedding, the forecast and advice."""
