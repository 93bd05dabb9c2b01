"""What the tasks are good for: Petz recovery and programmable measurements."""
