"""Solves each site's smoothed linear program by primal-dual Newton steps, and adds up demand and its slopes.

program.py describes the cells, groups and rows. Start reading at response.py.
"""
