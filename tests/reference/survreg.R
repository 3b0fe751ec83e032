# Writes survreg.json: R's survreg on the public life data sets.
# Run from the top of the checkout: Rscript tests/reference/survreg.R
library(survival)

# The file, its lower and upper times or its time, its counts, and its covariates.
sets <- list(
  list("zelen_capacitors", "time_h", "count", c("voltage_v", "temp_c")),
  list("heat_exchanger", c("lower_years", "upper_years"), "count", character()),
  list("bearing_cage", "time_h", "count", character()),
  list("device_a", "time_h", "count", "temp_c"),
  list("kidney_infection", "time_days", NULL, c("age_years", "female", "disease")),
  list("mylar_polyurethane", "time_min", NULL, "field_kv_mm"),
  list("kevlar_vessels_no_spool", "time_h", NULL, "stress_mpa"),
  list("shock_absorber", "distance_km", NULL, character()),
  list("generator_fan", "time_h", "count", character()),
  list("vinyl_chloride", "concentration_ug_l", NULL, character())
)
# R has no largest extreme value, but it is the smallest extreme value of minus the response.
families <- c(
  weibull = "extreme", lognormal = "gaussian", loglogistic = "logistic", frechet = "extreme",
  exponential = "extreme", sev = "extreme", normal = "gaussian", logistic = "logistic",
  lev = "extreme"
)

fit_one <- function(set, dist) {
  data <- read.csv(file.path("../shared/data", paste0(set[[1]], ".csv")))
  lower <- data[[set[[2]][1]]]
  upper <- if (length(set[[2]]) == 2) data[[set[[2]][2]]] else lower
  if (length(set[[2]]) == 1 && !is.null(data$failed)) upper[data$failed == 0] <- NA
  counts <- if (is.null(set[[3]])) rep(1, nrow(data)) else data[[set[[3]]]]
  jacobian <- 0
  if (match(dist, names(families)) <= 5) {
    jacobian <- -sum((counts * log(lower))[which(lower == upper)])
    lower <- ifelse(lower > 0, log(lower), NA)
    upper <- log(upper)
  }
  sign <- if (dist %in% c("frechet", "lev")) -1 else 1
  response <- if (sign > 0) Surv(lower, upper, type = "interval2") else Surv(-upper, -lower, type = "interval2")
  fit <- survreg(
    reformulate(c("1", set[[4]]), "response"), data, weights = counts, dist = families[[dist]],
    scale = as.numeric(dist == "exponential"),
    control = survreg.control(maxiter = 1000, rel.tolerance = 1e-13, toler.chol = 1e-20)
  )
  stopifnot(fit$iter < 1000, is.finite(coef(fit)))
  list(
    file = set[[1]], dist = dist, time = I(set[[2]]), counts = set[[3]], X = I(set[[4]]),
    coef = I(sign * unname(coef(fit))), sigma = fit$scale, se = I(unname(sqrt(diag(fit$var)))),
    loglik = fit$loglik[2] + jacobian
  )
}

lines <- character()
for (set in sets) for (dist in names(families)) {
  result <- tryCatch(fit_one(set, dist), condition = function(problem) {
    message("survreg fails on ", set[[1]], ", ", dist, ": ", conditionMessage(problem))
  })
  if (!is.null(result)) {
    lines <- c(lines, jsonlite::toJSON(result, auto_unbox = TRUE, digits = I(11), null = "null"))
  }
}
writeLines(c("[", paste(lines, collapse = ",\n"), "]"), "tests/reference/survreg.json")
