"""Gaz-Modem 2/3 (ST-IGG-0207). Experimental: its commands are unproven on gas devices."""
