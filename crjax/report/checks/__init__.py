"""What only some studies allow: each check runs if the data hold what it needs."""
