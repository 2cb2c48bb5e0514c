"""What more effort would bring: rarefaction and extrapolation, and the planning of a study."""
