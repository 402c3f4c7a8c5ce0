# Runs after the example of docs/r.md, and uses its values.
options(warn = 2)
small <- function(rule, ..., model = list()) {
  keys <- list(replicates = 4, projection_years = 4, operating_models = list(herring = utils::modifyList(stock, model)))
  c(keys, list(procedures = list(one = list(estimator = list(type = "index", survey = "acoustic"), rule = rule)), ...))
}
tac <- function(study, ...) mse$run(study, ...)$trajectories$tac
refuses <- function(words, work) {
  message <- tryCatch({ work; "no error" }, error = conditionMessage)
  if (!grepl(words, message)) stop("expected '", words, "', but got: ", message)
}
plain <- list(type = "harvest_rate", rate = 0.1)
expected <- tac(small(plain))
stopifnot(identical(names(dimnames(expected)), c("om", "mp", "year", "replicate")))

# The forms of a table. The codes of the factors are not their labels.
long <- as.data.frame(as.table(weight), responseName = "value")
long$age <- factor(long$age, levels = 6:1)
long$notes <- c(NA, "checked")
unnamed <- weight
names(dimnames(unnamed)) <- NULL
for (table in list(long[60:1, ], t(weight), unnamed, data.frame(unnamed), unname(weight))) {
  stopifnot(identical(tac(small(plain, model = list(weight = list(history = table)))), expected))
}
refuses("does not say which years", mse$load(small(plain, model = list(weight = list(history = unname(weight)[1:6, ])))))
for (gap in list(NA, NA_integer_)) {
  gappy <- data.frame(age = 1:6, value = c(gap, 1L, 1L, 1L, 1L, 1L))
  refuses("row 1: age 1 is \"NA\"", mse$load(small(plain, model = list(maturity = gappy))))
  refuses("natural_mortality", mse$load(small(plain, model = list(natural_mortality = gap))))
}

# Vectors of one, and whole numbers.
for (rate in list(c(best = 0.1), list(0.1), matrix(0.1))) {
  stopifnot(identical(tac(small(list(type = "harvest_rate", rate = rate)), threads = 1), expected))
}
one <- small(list(type = "fixed_tac"), storage = list(variables = "tac"))
one$procedures$one <- list(rule = list(type = "fixed_tac"), grid = list(rule.tac = 50))
stopifnot(identical(dimnames(tac(one, set = c(projection_years = 1)))[2:3], list(mp = "one_50", year = "2021")))

# Functions. With two threads asked for, R would crash if it were called from them.
share <- 0.1
helper <- function(x) share * x
own <- small(list(type = function(estimate, data) helper(estimate)))
stopifnot(identical(tac(own, threads = 2), expected))
loaded <- mse$load(own)
stopifnot(loaded$identity == mse$load(own)$identity)
share <- 0.2
stopifnot(loaded$identity != mse$load(own)$identity)
refuses("changed since the study was loaded", mse$run(loaded))
refuses("it calls R", mse$run(own, processes = 1))
refuses("no fish", tac(small(list(type = function(estimate, data) stop("no fish")))))
refuses("changes with those beside it", tac(small(list(type = function(estimate, data) mean(estimate) / 10))))

latest <- small(plain, metrics = list(worst = list(type = function(trajectories) apply(trajectories$tac, "replicate", min))))
latest$procedures$one$estimator <- function(data) data$latest("acoustic", 1)
scored <- mse$run(latest)
stopifnot(identical(scored$trajectories$tac, expected))
stopifnot(all.equal(scored$tidy_metrics()$value, mean(apply(expected, "replicate", min)), tolerance = 1e-6))

# Advice has one replicate.
procedure <- small(list(type = capped, rate = 0.1))$procedures$one
advice <- mse$advise(procedure, data.frame(year = c(2019, 2020), acoustic = c(NA, 500), catch = 40), years = 2021, lags = c(acoustic = 1))
stopifnot(identical(advice$tac, list("2021" = 50)))

tryCatch({ mse$load(small(plain, model = list(recruitment = list(biology_years = NULL)))); stop("no warning") },
  warning = function(warning) stopifnot(grepl("biology_years", conditionMessage(warning))))

stopifnot(is.data.frame(ssb), is.factor(ssb$mp))
writeBin(ssb$value, "ssb.bin")
