"""What several test modules share. All data made here are synthetic."""
