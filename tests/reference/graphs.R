# Rscript tests/reference/graphs.R > tests/reference/graphs.json
# The B-cell case is left out where ../shared/data is absent.
library(ggm)
compare <- function(a, b, joined) {
  n <- c(nrow(a), nrow(b))
  pooled <- ((n[1] - 1) * cov(a) + (n[2] - 1) * cov(b)) / (sum(n) - 2)
  fit <- function(S) fitConGraph(joined, S, sum(n), tol = 1e-13)$Shat
  fits <- lapply(list(cov(a), cov(b), pooled), fit)
  logdet <- sapply(fits, function(x) determinant(x)$modulus)
  list(
    statistic = sum(n * (logdet[3] - logdet[1:2])), df = ncol(a) + sum(joined) / 2,
    concentration = unname(solve(fits[[1]])[1:6, 1:6])
  )
}
adjacency <- function(edges, nodes) {
  joined <- matrix(0, length(nodes), length(nodes), dimnames = list(nodes, nodes))
  joined[edges] <- 1
  joined
}
set.seed(1)
draw <- function(n) {
  x <- round(matrix(rnorm(6 * n), n) + rnorm(n), 2)
  colnames(x) <- letters[1:6]
  x
}
a <- draw(12)
b <- draw(17)
graphs <- list(
  chordal = c(1, 2, 1, 3, 2, 3, 3, 4, 4, 5),
  ring = c(1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 1),
  wheel = c(1, 2, 2, 3, 3, 4, 4, 1, 5, 1, 5, 2, 5, 3, 5, 4, 5, 6)
)
out <- list(a = unname(a), b = unname(b), cases = lapply(graphs, function(ends) {
  edges <- matrix(ends, ncol = 2, byrow = TRUE)
  joined <- adjacency(edges, letters[1:6])
  c(list(edges = edges - 1), compare(a, b, joined + t(joined)))
}))
if (dir.exists("../shared/data")) {
  table <- read.csv("../shared/data/all_bcell_expression.csv")
  arrows <- adjacency(as.matrix(read.csv("../shared/data/all_bcell_edges.csv")), names(table)[-1])
  moral <- (arrows + t(arrows) + arrows %*% t(arrows) > 0) * (1 - diag(nrow(arrows)))
  groups <- split(table[-1], table$group)
  out$b_cell <- compare(groups$bcr_abl, groups$neg, moral)[c("statistic", "df")]
}
cat(jsonlite::toJSON(out, digits = NA, auto_unbox = TRUE), "\n")
