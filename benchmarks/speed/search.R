# All hierarchical models of five lists in Rcapture. Argument: the CSV file.
# The answer is N under the model with the least BIC.
need("Rcapture")
table <- read.csv(arguments[1])
report(function() {
  results <- closedpMS.t(table, dfreq = TRUE, stopiflong = FALSE)$results
  results[which.min(results[, "BIC"]), "abundance"]
})
