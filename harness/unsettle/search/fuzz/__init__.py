"""`fuzz`: a long campaign of guided search. `guided.py` searches, and `campaign.py` directs."""
