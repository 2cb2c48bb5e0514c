# Madigan and York's average over the 822 graphs of five lists in dga. Called by graph_average.py.
# Arguments: the largest number missed on the grid, the rounds, and the 31 counts in binary order.
# Prints the median seconds and CPU seconds, then the lower limit, median and upper limit of N.
if (!requireNamespace("dga", quietly = TRUE)) quit(status = 3)
arguments <- as.numeric(commandArgs(trailingOnly = TRUE))
missed <- 0:arguments[1]
counts <- c(0, arguments[-(1:2)])
data(graphs5, package = "dga")
rounds <- replicate(arguments[2], {
  used <- system.time({
    weights <- dga::bma.cr(array(counts, rep(2, 5)), missed, 2^-5, graphs5)
    below <- cumsum(colSums(weights))
    limits <- sum(counts) + sapply(c(0.025, 0.5, 0.975), function(p) missed[which(below >= p)[1]])
  })
  c(used[["elapsed"]], used[["user.self"]] + used[["sys.self"]], limits)
})
cat(apply(rounds, 1, median), "\n")
