"""Fluvius, the grid operator of Flanders: a volume of zero is left empty, and the row's status says so."""

NOTHING_USED = ("no consumption", "geen verbruik", "pas de consommation", "aucune consommation", "kein verbrauch")
