# Times FSA's likelihood estimate and limits for each site, for fisheries.py. Argument: the CSV file.
# Prints the seconds of a warm run.
if (!requireNamespace("FSA", quietly = TRUE)) quit(status = 3)
catches <- as.matrix(read.csv(commandArgs(trailingOnly = TRUE)[1])[c("pass1", "pass2", "pass3")])
one <- function(catch) try(suppressWarnings(FSA::removal(catch, method = "Moran")), silent = TRUE)
for (i in 1:2) apply(head(catches, 5), 1, one) # R compiles a function on its second call.
cat(system.time(apply(catches, 1, one))[["elapsed"]])
