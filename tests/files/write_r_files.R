# Writes random data frames in each of R's forms, and beside each what R itself holds it to contain.
set.seed(1)
words <- c("placebo", "drug", "Köln", "two words", "why?", "back\\slash", "say \"so\"", "日本")
gaps <- function(v) replace(v, runif(length(v)) < 0.2 & seq_along(v) > 2, NA)
hex <- function(v) ifelse(is.na(v), "", sprintf("%a", as.numeric(v)))
column <- function(value, cells, kind, levels = "", suffix = "") {
  list(value = value, cells = as.matrix(cells), kind = kind, levels = levels, suffix = suffix)
}
numbers <- function(value, held = value, suffix = "") {
  column(value, matrix(hex(c(unclass(held))), NROW(value)), "number", suffix = suffix)
}
texts <- function(value, held = value) column(value, ifelse(is.na(held), "", held), "text")
levelled <- function(f, held = f) {
  column(f, ifelse(is.na(held), "", as.character(held)), "factor", levels(droplevels(held)))
}
clock <- function(n) gaps(round(runif(n, -2e9, 2e9)))
shown <- function(time) format(time, "%Y-%m-%d %H:%M:%S")

makers <- list(
  double = function(n) numbers(gaps(rnorm(n) * 10^sample(-9:9, n, TRUE))),
  infinite = function(n) numbers(c(Inf, -Inf, rep(NaN, n - 2))),
  integer = function(n) numbers(gaps(sample(-99:99, n))),
  sequence = function(n) numbers(n:1),
  real_sequence = function(n) numbers(as.numeric(1:n)),
  sorted = function(n) numbers(sort(rnorm(n))),
  numerals = function(n) {
    v <- gaps(sample(99, n))
    numbers(as.character(v), v)
  },
  logical = function(n) {
    v <- gaps(runif(n) < 0.5)
    texts(v, tolower(v))
  },
  text = function(n) texts(gaps(sample(words, n, TRUE))),
  latin1 = function(n) texts(iconv(rep("Köln", n), "UTF-8", "latin1"), rep("Köln", n)),
  factor = function(n) levelled(factor(gaps(sample(words, n, TRUE)), sample(words))),
  ordered = function(n) levelled(ordered(gaps(sample(words, n, TRUE)), sample(words))),
  doses = function(n) levelled(factor(gaps(sample(c(4, 6, 12, 0.5), n, TRUE)), c(12, 0.5, 4, 6))),
  cut = function(n) levelled(cut(runif(n, 0, 30), c(0, 5, 10, 30))),
  add_na = function(n) {
    v <- c(NA, sample(c("b", "a"), n - 1, TRUE))
    levelled(addNA(factor(v)), factor(ifelse(is.na(v), "(missing)", v), c("a", "b", "(missing)")))
  },
  series = function(n) numbers(ts(rnorm(n), start = 1871)),
  differences = function(n) numbers(diff(ts(rnorm(n + 1), frequency = 12))),
  scaled = function(n) numbers(scale(rnorm(n))),
  matrix = function(n) numbers(cbind(a = rnorm(n), b = gaps(rnorm(n))), suffix = c(".a", ".b")),
  bare_matrix = function(n) numbers(I(matrix(1:(2 * n), n)), suffix = c(".1", ".2")),
  inner_frame = function(n) {
    v <- data.frame(u = rnorm(n), v = rnorm(n))
    numbers(v, as.matrix(v), c(".u", ".v"))
  },
  array = function(n) numbers(tapply(rnorm(n), 1:n, sum)),
  date = function(n) {
    v <- .Date(clock(n) %/% 86400)
    texts(v, format(v))
  },
  time = function(n) {
    v <- .POSIXct(clock(n), "UTC")
    texts(v, shown(v))
  },
  local_time = function(n) {
    v <- as.POSIXlt(.POSIXct(clock(n), "UTC"))
    texts(v, shown(v))
  },
  duration = function(n) {
    v <- gaps(sample(99, n))
    numbers(as.difftime(v, units = "hours"), 3600 * v)
  },
  declared_missing = function(n) {  # as haven's labelled_spss makes it
    v <- c(1, 99, sample(c(1, 2, -1, -2), n - 2, TRUE))
    class <- c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
    numbers(
      structure(v, labels = c(low = 1), na_values = 99, na_range = c(-2, -1), class = class),
      ifelse(v %in% 1:2, v, NA)
    )
  }
)

# What else a workspace may hold. The table is saved last, so all these must be read past.
fit <- lm(mpg ~ wt, mtcars)
compiled <- compiler::cmpfun(function(x, ...) for (i in x) if (i > 1) print(function(y) y + i))
others <- list(
  as.raw(0:255), 1i, sum, `if`, paste, stats::sd, quote(a + b), expression(1), y ~ x, emptyenv(),
  baseenv(), as.environment("package:stats"), list2env(list(a = 1)), new("externalptr"),
  getClass("numeric"), (function(a, ...) environment())(stop(), 1 + 1), 1:1e9, as.character(1:1e9)
)
cube <- array(0, c(9, 9, 9))

for (k in 1:24) {
  n <- sample(3:9, 1)
  chosen <- if (k <= 4) sample(names(makers)) else sample(names(makers), 4)
  made <- lapply(makers[chosen], function(make) make(n))
  table <- structure(lapply(made, `[[`, "value"), row.names = c(NA, -n), class = "data.frame")
  form <- list(
    file = paste0(k, ".r"), ascii = c(FALSE, NA)[k %% 2 + 1], version = 2 + (k %% 4 > 1),
    compress = list(FALSE, "gzip", "bzip2", "xz", FALSE)[[k %% 5 + 1]]
  )
  if (k %% 3 == 0) {
    do.call(saveRDS, c(list(table), form))
  } else {
    # Version 2 would write out the long sequences in full.
    rest <- if (form$version == 3) others else head(others, -2)
    saved <- c(".Random.seed", "fit", "compiled", "rest", "cube", "table")
    suppressWarnings(do.call(save, c(list(list = saved), form)))
  }
  lines <- unlist(lapply(chosen, function(name) with(made[[name]], paste(
    paste0(name, suffix), kind, paste(levels, collapse = "|"),
    apply(cells, 2, paste, collapse = "|"),
    sep = "\t"
  ))))
  writeLines(enc2utf8(lines), paste0(k, ".expected"), useBytes = TRUE)
}

trial <- data.frame(
  y = rnorm(24), arm = factor(rep(c("placebo", "drug"), 12), c("placebo", "drug")),
  dose = factor(rep(c(4, 6, 12), each = 8))
)
saveRDS(trial, "trial")
writeLines(hex(c(coef(lm(y ~ arm + dose, trial)))), "trial.expected")
saveRDS(Nile, "nile")
saveRDS(data.frame(a = 1:2, a = 3:4, z = 1i, l = I(list(1, 2)), check.names = FALSE), "twice")
saveRDS(data.frame(v = factor(c("1.10", "1.1"))), "versions")
saveRDS(data.frame(x = c(0.1, NA), g = c("a b", "c")), "decimal", ascii = TRUE, compress = FALSE)
saveRDS(data.frame(age = structure(c(31, 90), labels = c(`90 or older` = 90))), "labelled")
save(.Random.seed, fit, cube, file = "no-table")
for (k in 1:2000) assign(paste0("v", k), k)
save(list = c(paste0("v", 1:2000), "trial", "fit"), file = "many")
deep <- list()
for (k in 1:1500) deep <- list(deep)
save(deep, trial, file = "deep")
