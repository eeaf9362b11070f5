"""Background models of the next close. `schedule.advance` is the way in."""
