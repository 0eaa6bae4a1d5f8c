"""Unipept's answers. A function is named after its route, and gives the rows with their keys in order."""
