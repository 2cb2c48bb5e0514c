# Curves of richness with bands, for every site of a table, in iNEXT. Called by effort.py.
# Arguments: a CSV of site, species and count; the bootstrap replicates.
# Prints the seconds and CPU seconds, then the sites' mean richness and mean width of band at twice
# their samples.
if (!requireNamespace("iNEXT", quietly = TRUE)) quit(status = 3)
arguments <- commandArgs(trailingOnly = TRUE)
table <- read.csv(arguments[1])
sites <- split(table$count, table$site)
used <- system.time(
  found <- iNEXT::iNEXT(sites, q = 0, datatype = "abundance", nboot = as.numeric(arguments[2]))
)
rows <- found$iNextEst$size_based
last <- rows[!duplicated(rows$Assemblage, fromLast = TRUE), ]
cpu <- used[["user.self"]] + used[["sys.self"]]
cat(used[["elapsed"]], cpu, mean(last$qD), mean(last$qD.UCL - last$qD.LCL), "\n")
