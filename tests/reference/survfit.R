# Writes survfit.json: R's product-limit estimate of a tied, weighted and truncated sample.
# Run from the top of the checkout: Rscript tests/reference/survfit.R
library(survival)
set.seed(1)
entry <- sample(0:4, 40, replace = TRUE)
time <- entry + sample(1:9, 40, replace = TRUE)
failed <- as.integer(runif(40) < 0.6 & time < max(time))
counts <- sample(1:3, 40, replace = TRUE)
fit <- survfit(Surv(entry, time, failed) ~ 1, weights = counts, conf.type = "log-log", robust = FALSE)
steps <- summary(fit)
quartiles <- quantile(fit, c(0.25, 0.6))
result <- list(
  sample = list(time = time, failed = failed, counts = counts, entry = entry),
  time = steps$time, at_risk = steps$n.risk, se = steps$std.err,
  reliability = list(steps$surv, steps$lower, steps$upper),
  quantile = unname(lapply(quartiles, unname))
)
writeLines(jsonlite::toJSON(result, digits = I(14)), "tests/reference/survfit.json")
