"""From indexes to hours, gas days, statements, balances and alarms."""
