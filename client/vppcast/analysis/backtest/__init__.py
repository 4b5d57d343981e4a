"""Replays past days: fit, plan and settle, beside plans that knew less and more."""
