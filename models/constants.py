"""Values that several models share."""

LIGHT_M_PER_S = 299_792_458.0
LIGHT_MM_PER_S = 1e3 * LIGHT_M_PER_S

PORT_OHMS = 50.0
"""The reference of every S-parameter on the bench."""
