# Runs one job's script with the helpers below. Arguments: the script, and then its own.
arguments <- commandArgs(trailingOnly = TRUE)[-1]
options(warn = -1)
set.seed(1)

# The status is measuring.PEER_IS_MISSING.
need <- function(package) {
  if (!suppressMessages(require(package, character.only = TRUE, quietly = TRUE))) quit(status = 3)
}

print_numbers <- function(numbers) cat(sprintf("%.12g", replace(numbers, is.na(numbers), NaN)))

# R compiles a function on its second call.
warm_up <- function(work, ...) for (i in 1:3) work(...)

# Prints the mean wall and CPU seconds of enough runs to last `least` seconds, then the answer.
report <- function(work, least = 1) {
  invisible(gc())
  began <- proc.time()
  runs <- 0
  repeat {
    answer <- work()
    runs <- runs + 1
    used <- proc.time() - began
    if (used[["elapsed"]] >= least) break
  }
  print_numbers(c(used[["elapsed"]] / runs, sum(used[1:2]) / runs, answer))
}

source(commandArgs(trailingOnly = TRUE)[1])
