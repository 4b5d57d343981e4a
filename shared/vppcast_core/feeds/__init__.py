"""Feeds within a party: polling them, keeping what they bring, and reporting their health."""
