# FSA's likelihood estimate and limits for each site. Argument: the CSV file.
# The answer is each site's N, or NA where FSA gives none or stops at its cap of thrice the catch.
need("FSA")
catches <- as.matrix(read.csv(arguments[1])[c("pass1", "pass2", "pass3")])

one <- function(catch) {
  size <- tryCatch(removal(catch, method = "Moran")$est[["No"]], error = function(e) NA)
  if (isTRUE(size < 2.99 * sum(catch))) size else NA
}
sizes <- function(rows) apply(rows, 1, one)
warm_up(sizes, head(catches, 2))
report(function() sizes(catches))
