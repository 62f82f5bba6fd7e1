"""Clients for carbon intensity, solar forecasts and prices."""
