# Rscript tests/reference/survey.R > tests/reference/survey.json
library(sampling)
sizes <- c((1:38 * 37) %% 53 + 1, 150, 900)
cases <- lapply(c(5, 12, 25), function(n) {
  inclusion <- inclusionprobabilities(sizes, n)
  random <- which(inclusion < 1)
  joint <- UPsampfordpi2(inclusion[random])
  picked <- seq_len(round(sum(inclusion[random])))
  y <- (picked * 7) %% 11 + sizes[random[picked]]
  list(
    n = n, inclusion = inclusion, joint = joint[1:6, 1:6], y = y,
    variance = varHT(y, joint[picked, picked], method = 2)
  )
})
cat(jsonlite::toJSON(list(sizes = sizes, cases = cases), digits = NA, auto_unbox = TRUE), "\n")
