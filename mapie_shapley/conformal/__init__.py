"""From a MAPIE predictor and its data to a value per coalition. Knows nothing of allocations.

Four rooms, each of which imports only those below it: fits, adapters, models, tables.
"""
