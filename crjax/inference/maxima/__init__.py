"""The search for maxima, and the checks that decide what each says about N."""
