"""Forecasts a scenario's renewables day by day, and scores the forecasts."""
