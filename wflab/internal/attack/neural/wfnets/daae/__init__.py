"""DAAE and FS-DAAE: learning from pairs of traces which cells a defense added."""
