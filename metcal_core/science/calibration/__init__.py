"""Monthly bias correction: five methods behind one fit/apply interface."""
