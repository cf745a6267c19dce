"""A reference where SILO has none: NASA POWER and Open-Meteo, fused."""
