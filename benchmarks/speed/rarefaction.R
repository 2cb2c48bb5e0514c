# Curves of richness with bands, for every site of a table, in iNEXT.
# Arguments: a CSV of site, species and count; the bootstrap replicates.
# The answer is the sites' mean richness and mean width of band, at twice their samples.
need("iNEXT")
table <- read.csv(arguments[1])
sites <- split(table$count, table$site)

ends <- function(sites, replicates) {
  rows <- iNEXT(sites, q = 0, datatype = "abundance", nboot = replicates)$iNextEst$size_based
  last <- rows[!duplicated(rows$Assemblage, fromLast = TRUE), ]
  c(mean(last$qD), mean(last$qD.UCL - last$qD.LCL))
}
warm_up(ends, sites[1], 2)
report(function() ends(sites, as.numeric(arguments[2])))
