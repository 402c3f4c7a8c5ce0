# Writes the made-up files in this folder: Rscript make.R. The tests read them without R.
f <- compiler::cmpfun(function(x, ...) { g <- function(y = 2) y; for (i in 1:3) x <- g(x) + sum(i); stop("ran") })
attr(f, "srcref") <- NULL
e <- new.env(); e$self <- e; e$f <- f; delayedAssign("later", stop("ran"), assign.env = e)
setClass("Box", representation(size = "numeric"))
kinds <- list(code = f, place = e, again = e, call = quote(a + b), builtin = sum, space = asNamespace("stats"),
  pointer = new("externalptr"), raw = as.raw(1:3), complex = 1i, box = new("Box", size = 7), sequence = 3:7,
  digits = as.character(1:3), sorted = sort(c(2.5, 1.5)), gaps = c(1L, NA), text = c("\u00e5l", NA),
  table = matrix(c(1, 2, 3, 4, 5, NA), 2, dimnames = list(c("a", "b"), NULL)))
saveRDS(kinds, "kinds_2_gzip.rds", version = 2)
saveRDS(kinds, "kinds_3_xz.rds", compress = "xz")
save(kinds, file = "kinds_3_bzip2.RData", compress = "bzip2")
dput(kinds[c("sequence", "gaps", "table")], "kinds.txt")

# One stock of 12 years and 4 ages, which spawns after 0.3 of its mortality. Matrices are year by age.
set.seed(1)
years <- 2001:2012; by_age <- function(x) matrix(x, 12, 4, byrow = TRUE)
M <- by_age(c(0.4, 0.3, 0.2, 0.2)); W <- by_age(1:4 / 2); mat <- by_age(c(0, 0.5, 1, 1))
F <- by_age(c(0, 0.5, 1, 1)) * seq(0.2, 0.75, 0.05); Z <- F + M
N <- by_age(c(1000, 600, 400, 500))
for (y in 2:12) { s <- N[y - 1, ] * exp(-Z[y - 1, ]); N[y, ] <- c(round(1000 * rlnorm(1, 0, 0.3)), s[1:2], s[3] + s[4]) }
C <- N * F / Z * (1 - exp(-Z)); ssb <- rowSums(N * exp(-0.3 * Z) * mat * W); catch <- rowSums(C * W * 1.1)
seen <- N * exp(-0.5 * Z) * 0.01; index <- rowSums(seen) * exp(rep(c(-0.1, 0.1), 6))
write.csv(data.frame(year = years, ssb, catch, fbar = rowMeans(F[, 2:3])), "expected.csv", row.names = FALSE)
named <- function(...) { x <- list(...); setNames(unlist(x), rep(names(x), lengths(x))) }

aux <- as.matrix(expand.grid(year = years, age = 1:4, fleet = 1:2)[c(1, 3, 2)])
sam <- structure(class = "sam", list(
  pl = list(logN = t(log(N)), logF = t(log(F[, 2:3]))),
  conf = list(minAge = 1, keyLogFsta = rbind(c(-1, 0, 1, 1), -1), fbarRange = 2:3, maxAgePlusGroup = 1),
  data = list(years = years, fleetTypes = c(0, 2), sampleTimes = c(0, 0.5), aux = aux, natMor = M, propMat = mat,
    logobs = log(c(ifelse(C > 0, C, NA), seen * exp(rep(c(-0.1, 0.1), 6)))), stockMeanWeight = W,
    catchMeanWeight = W * 1.1, propF = by_age(0.3), propM = by_age(0.3)),
  sdrep = list(value = named(logssb = log(ssb), logCatch = log(catch)), estY = log(c(N[12, ], F[12, 2:3])),
    covY = diag(c(0.4, 0.3, 0.2, 0.2, 0.1, 0.1)^2))))
saveRDS(sam, "sam.rds")

dput(file = "asap.rdat", list(info = list(program = "ASAP3"), parms = list(styr = 2001),
  options = list(isfecund = 0, frac.yr.spawn = 0.3, Freport.agemin = 2, Freport.agemax = 3),
  control.parms = list(index.month = 7, index.units.aggregate = 2, index.sel.choice = -1),
  WAA.mats = list(WAA.catch.fleet1 = W * 1.2, WAA.discard.fleet1 = W * 0.8, WAA.ssb = W, WAA.jan1 = W * 0.9),
  N.age = signif(N, 7), M.age = M, maturity = mat, SSB = ssb,
  fleet.FAA = list(FAA.directed.fleet1 = F * 0.75, FAA.discarded.fleet1 = F * 0.25),
  catch.pred = t(catch * 9 / 11), catch.obs = t(catch * 9 / 11), discard.pred = t(catch * 2 / 11), discard.obs = t(catch * 2 / 11),
  SR.parms = list(SR.R0 = 1000, SR.steepness = 0.8,
    SR.S0 = 1000 * sum(exp(-c(0, 0.4, 0.7, 0.9) - 0.3 * M[1, ]) / c(1, 1, 1, 1 - exp(-0.2)) * mat[1, ] * W[1, ])),
  SR.resids = list(logR.dev = log(N[, 1] / 1000)), index.sel = t(rep(1, 4)), index.year = list(ind01 = years),
  index.obs = list(ind01 = index), index.pred = list(ind01 = rowSums(seen))))

shaped <- function(x, ...) array(x, c(...))
wham <- list(years = years, input = list(data = list(mature = shaped(mat, 1, 12, 4), fracyr_SSB = rep(0.3, 12),
    waa = aperm(shaped(c(W * 1.1, W), 12, 4, 2), c(3, 1, 2)), waa_pointer_fleets = 1, waa_pointer_ssb = 2, Fbar_ages = 2:3,
    agg_catch = catch, agg_indices = index, use_indices = rep(1, 12), fracyr_indices = rep(0.5, 12), units_indices = 2)),
  rep = list(NAA = shaped(N, 1, 1, 12, 4), MAA = shaped(M, 1, 1, 12, 4), FAA = shaped(F, 1, 12, 4), SSB = ssb,
    pred_catch = catch, QAA = shaped(0.01, 1, 12, 4), pred_indices = rowSums(seen)),
  sdrep = list(value = named(log_SSB = log(ssb)), sd = rep(0.2, 12)))
saveRDS(wham, "wham.rds")
old <- wham; old$input$data$mature <- mat
old$rep[c("NAA", "MAA", "FAA", "QAA")] <- list(N, M, shaped(F, 12, 1, 4), shaped(0.01, 12, 1, 4))
logs <- named(log_NAA_rep = log(N), log_FAA_tot = log(F)); errors <- c(by_age(4:1 / 10), by_age(0.1))
old$sdrep <- list(value = logs, sd = errors, cov = diag(errors^2))
saveRDS(old, "wham_1.rds")
wham$input$data$n_regions <- 2
saveRDS(wham, "wham_regions.rds")

# FLR's and openMSE's classes are stood in for by attributes, which is how R stores slots.
quant <- function(females, males = NULL, units = "NA") structure(units = units, array(c(t(females), if (!is.null(males)) t(males)),
  c(4, 12, 1 + !is.null(males), 1, 1, 1), list(age = 1:4, year = years, unit = c("F", if (!is.null(males)) "M"), NULL, NULL, NULL)))
flstock <- function(n = N, units = "f") structure(list(), class = "FLStock", stock.n = quant(n, n), m = quant(M, M * 2),
  harvest = quant(F, F * 0, units), stock.wt = quant(W, W * 2), catch.wt = quant(W * 1.1, W), mat = quant(mat, mat * 0),
  harvest.spwn = quant(by_age(0.3), by_age(0)), m.spwn = quant(by_age(0.3), by_age(0)),
  range = c(plusgroup = 4, minfbar = 2, maxfbar = 3))
inputs <- flstock(N * NA); assessed <- flstock(); other <- flstock(N * 2)
save(inputs, assessed, file = "flr.RData")
save(assessed, other, file = "flr_two.RData")
saveRDS(flstock(units = "hr"), "flr_rate.rds")
survey <- structure(list(), class = "FLIndex", index = quant(seen * exp(rep(c(-0.1, 0.1), 6))), range = c(startf = 0.4, endf = 0.6))
saveRDS(structure(list(acoustic = survey), class = "FLIndices"), "flr_indices.rds")

# Two replicates with constant recruitment, unfished at first, which must end at the depletions 0.5 and 0.3.
each <- function(x) aperm(shaped(x, 4, 40, 2), c(3, 1, 2))
om <- structure(list(), class = "OM", maxage = 3, nyears = 40, CurrentYr = 2012, maxF = 3, R0 = 1000, h = c(1, 1),
  SRrel = 1, M = c(0.2, 0.2), Perr = c(0.3, 0.5), AC = c(0, 0), cpars = list(D = c(0.5, 0.3), Perr_y = matrix(1, 2, 43),
    Find = matrix(1, 2, 40), V = each(1), Mat_age = each(c(0, 1, 1, 1)), Wt_age = each(1)))
saveRDS(om, "openmse.rds")
early <- om; attr(early, "cpars")$Mat_age <- each(c(0.02, 1, 1, 1))
saveRDS(early, "openmse_age_0.rds")
attr(om, "h") <- c(0.6, 0.9)
saveRDS(om, "openmse_range.rds")
