"""Elster's LIS-200 over IEC 62056-21 mode C: EK2x0 correctors and DL2x0 recorders."""
