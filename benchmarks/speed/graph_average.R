# Madigan and York's average over the 822 graphs of five lists in dga.
# Arguments: the largest number missed on the grid, and the 31 counts in binary order.
# The answer is the lower limit, median and upper limit of N.
need("dga")
counts <- c(0, as.numeric(arguments[-1]))
data(graphs5, package = "dga")

limits <- function(most) {
  missed <- 0:most
  below <- cumsum(colSums(bma.cr(array(counts, rep(2, 5)), missed, 2^-5, graphs5)))
  sum(counts) + sapply(c(0.025, 0.5, 0.975), function(p) missed[which(below >= p)[1]])
}
warm_up(limits, 100)
report(function() limits(as.numeric(arguments[1])))
