# Makes frailty.json: Rscript tests/reference/frailty.R > tests/reference/frailty.json
suppressMessages({library(lme4); library(survival); library(jsonlite)})
set.seed(10)
shared <- function(name, ...) read.csv(file.path("../shared/data", name), ...)

mixed <- function(model, data, family, nodes) {
  control <- glmerControl("bobyqa", optCtrl = list(rhoend = 1e-10), tolPwrss = 1e-13)
  fit <- glmer(model, data, family, nAGQ = nodes, control = control)
  list(coef = unname(fixef(fit)), se = unname(sqrt(diag(as.matrix(vcov(fit))))),
       sigma_group = unname(getME(fit, "theta")), modes = ranef(fit)[[1]][, 1],
       loglik = as.numeric(logLik(fit)))
}
g <- rep(1:15, sample(2:9, 15, replace = TRUE))
n <- length(g)
d <- data.frame(g, a = round(rnorm(n), 2), b = round(rnorm(15), 2)[g],
                o = round(runif(n, -1, 1), 2), trials = sample(12, n, replace = TRUE))
eta <- with(d, 0.3 + 0.6 * a - 0.4 * b + o + rnorm(15)[g])
d$binomial <- rbinom(n, d$trials, plogis(eta))
d$poisson <- rpois(n, exp(eta))
counts <- list(data = d)
for (nodes in c(1, 3, 25)) {
  counts[[paste("binomial", nodes)]] <-
    mixed(cbind(binomial, trials - binomial) ~ a + b + offset(o) + (1 | g), d, binomial, nodes)
  counts[[paste("poisson", nodes)]] <- mixed(poisson ~ a + b + offset(o) + (1 | g), d, poisson, nodes)
}
medpar <- shared("medpar.csv", colClasses = c(hospital = "character"))
counts$died <- mixed(died ~ hmo + white + age80 + (1 | hospital), medpar, binomial, 25)
counts$stay_days <- mixed(stay_days ~ hmo + white + age80 + (1 | hospital), medpar, poisson, 25)

# coxph's standard errors take the variance as known, and are exact only without sparse algebra.
frail <- function(terms, data, ties) {
  fit <- function(options) coxph(
    as.formula(sprintf("%s + frailty(g, %s)", terms, options)), data, ties = ties,
    control = coxph.control(eps = 1e-11, iter.max = 200, outer.max = 100))
  free <- fit("eps = 1e-10")
  variance <- free$history[[1]]$theta
  p <- seq_along(coef(free))
  fixed <- fit("theta = 0.5, sparse = FALSE")
  list(coef = unname(coef(free)), variance = variance, loglik = free$history[[1]]$c.loglik,
       frailties = exp(free$frail[1:10]), fixed_coef = unname(coef(fixed)[p]),
       fixed_se = sqrt(diag(fixed$var))[p])
}
spells <- do.call(rbind, lapply(1:40, function(g) {
  a <- rbinom(1, 1, 0.5)
  b <- round(rnorm(12), 2)
  gap <- ceiling(10 * rexp(12, rgamma(1, 1.5, 1.5) * 1.1^(0:11) * exp(0.5 * a - 0.3 * b)))
  stop <- pmin(cumsum(gap), sample(20:40, 1))
  start <- c(0, stop[-12])
  rows <- data.frame(g, a, b, k = 0:11, start, stop, failed = as.integer(stop == cumsum(gap)))
  rows[stop > start, ]
}))
rownames(spells) <- NULL
# Its column `interval` skips some numbers, so the earlier events are counted.
readmission <- transform(shared("readmission.csv"), g = patient,
                         k = ave(failed, patient, FUN = cumsum) - failed)
events <- list(data = spells)
for (ties in c("breslow", "efron")) for (k in c("", " + k")) {
  add <- function(name, terms, data)
    events[[paste0(name, " ", ties, k)]] <<- frail(paste0(terms, k), data, ties)
  add("gap", "Surv(stop - start, failed) ~ a + b", spells)
  add("calendar", "Surv(start, stop, failed) ~ a + b", spells)
  add("readmission", "Surv(gap_days, failed) ~ chemo + female + dukes_stage", readmission)
}
cat(toJSON(list(counts = counts, events = events), digits = I(10), auto_unbox = TRUE,
           dataframe = "columns"), "\n", sep = "")
