# Formulas as R users write them: lm()'s fitted values on mixed.csv, and its predictions for later.csv.

library(splines)
logit <- qlogis
ln <- log

later <- cbind(
  new_table(),
  gap = c(0.4, NA, -1.2, 2, NA), ok = c(TRUE, FALSE, FALSE, TRUE, TRUE), share = c(0.3, 0.5, 0.95, 0.1, 0.62)
)
save_table(later, "later")
mixed <- table_named("mixed")

# R would take mean(a) anew from the rows to be predicted. regcli keeps that of the fitted rows.
learning_from <- function(rows) {
  learned <- function(f) {
    force(f)
    function(x, ...) f(eval(substitute(x), rows, functions), ...)
  }
  functions <- list2env(parent = globalenv(), x = lapply(
    list(mean = mean, sd = sd, min = min, max = max, median = median, quantile = quantile), learned
  ))
  functions
}

formulas <- character()

# `predicting` is for R alone, where its predict() would learn from the new rows in some other way.
formula_case <- function(text, predicting = text, where = NULL, weights = NULL) {
  rows <- if (is.null(where)) mixed else mixed[which(eval(str2lang(where), mixed)), ]
  rows$.w <- eval(str2lang(weights %or% "1"), rows)
  fitted_by <- function(text, env) lm(as.formula(text, env), rows, weights = .w)
  model <- fitted_by(text, globalenv())
  used <- rows[rownames(model.frame(model)), ]
  kept <- fitted_by(predicting, learning_from(used))
  agree(fitted(model), fitted(kept))
  if (anyNA(coef(model))) stop(text, " has aliased columns")
  entry <- list(
    options = Filter(Negate(is.null), list(formula = text, where = where, weights = weights)),
    estimates = I(unname(coef(model))),
    fitted = unname(fitted(model)[rownames(mixed)]),
    # bs() warns beyond its boundaries, where some of the rows lie on purpose.
    predicted = unname(suppressWarnings(predict(kept, later)))
  )
  line <- jsonlite::toJSON(entry, auto_unbox = TRUE, digits = I(13), na = "null")
  formulas <<- c(formulas, line)
}

for (text in c(
  # Factors
  "y ~ as.factor(k)",
  "y ~ a * as.factor(h) + b",
  "y ~ relevel(factor(g), ref = 'r') + a",
  "y ~ relevel(as.factor(k), '4') * a",
  "y ~ relevel(factor(k), ref = 3)",
  "y ~ factor(g, levels = c('r', 'p', 'q')) + b",
  "y ~ factor(k, levels = c(10, 4, 2, 1)):a",
  "y ~ factor(g, c('q', 'r', 'p')) * h",
  "y ~ a + factor(g, levels = c('q', 'p'))",
  "y ~ factor(k, levels = c(1, 2, 4, 10), labels = c('few', 'few', 'some', 'many'))",
  "y ~ interaction(g, h)",
  "y ~ 0 + interaction(h, g, sep = '_') + a",
  "y ~ interaction(h, ok):a",
  "y ~ relevel(interaction(g, h), ref = 'q.v')",
  "y ~ as.numeric(factor(g, levels = c('r', 'p', 'q'))) + a",
  "y ~ as.numeric(ok) * a",
  "y ~ as.numeric(a > 5) + as.numeric(b)",
  "y ~ g + a %in% g",
  "y ~ g / h + poly(a, 2)",
  "y ~ factor(ifelse(a > 5, 'high', 'low')) * b",
  "y ~ factor(round(d / 4))",
  "y ~ factor(k %% 2) + a",
  "y ~ factor(a > 5, labels = c('low', 'high')) + factor(is.na(gap), labels = c('seen', 'lost'))",
  # Intervals
  "y ~ cut(a, c(0, 4.5, 6, 10))",
  "y ~ cut(a, breaks = c(-Inf, 4.34, 5.36, Inf)) + b",
  "y ~ cut(a, c(-Inf, 4.34, 5.36, Inf), right = FALSE) + b",
  "y ~ cut(k, c(1, 2, 10), include.lowest = TRUE) * a",
  "y ~ cut(d, seq(0, 9, by = 3)) + g",
  "y ~ cut(d, c(1, 4, 8)) + a",
  "y ~ cut(c, c(0, 35, 45, 100), labels = c('low', 'mid', 'high')) + h",
  "y ~ cut(c, c(0, 35, 45, 100), labels = FALSE)",
  "y ~ as.numeric(cut(d, c(0, 2, 5, 7, 9))) + a",
  "y ~ cut(log(d), -1:3):a",
  "y ~ cut(d, quantile(d), include.lowest = TRUE)",
  "y ~ cut(c, quantile(c, c(0, 0.3, 0.6, 1)), include.lowest = TRUE) + a",
  "y ~ cut(a, c(-Inf, median(a), Inf)) * b",
  # Conditions
  "y ~ (a > 5)",
  "y ~ (a > 5) * b",
  "y ~ 0 + (a > 5) + b",
  "y ~ (a > 5):b",
  "y ~ (g == 'q') + (h != 'u')",
  "y ~ I(a > 5) * b",
  "y ~ I(a > 4 & b < 0) + I(!ok)",
  "y ~ I(gap > 0 | a > 4.5)",
  "y ~ I(g %in% c('p', 'r')) + a",
  "y ~ factor(k %in% c(1, 10)) * a",
  "y ~ I(k %in% 2:4) + I(!(g %in% 'p'))",
  "y ~ ifelse(a > 5, a - 5, 0) + a",
  "y ~ ifelse(g == 'q', b, -b)",
  "y ~ ifelse(b > 0, log(abs(b)), ifelse(b < -2, -1, 0)) + a",
  "y ~ ifelse(ok, 'yes', 'no') + a",
  "y ~ is.na(gap) + a",
  "y ~ ifelse(is.na(gap), 0, gap) + is.na(gap)",
  "y ~ ifelse(is.na(gap), mean(gap, na.rm = TRUE), gap) + a",
  "y ~ ifelse(d > 8, NA, d) + a",
  "y ~ ifelse(a > 5, TRUE, FALSE):b",
  "y ~ 0 + ifelse(is.na(gap), F, gap > 0)",
  "y ~ I(ok == T) + I(!is.na(gap) & gap > median(gap, na.rm = TRUE))",
  # Arithmetic
  "y ~ I(k %% 3) + I(k %/% 3)",
  "y ~ I(b %% 2) + I(b %/% 2)",
  "y ~ I(c %% 7.5) + I(-a %/% 0.7)",
  "y ~ sin(2 * pi * d / 9) + cos(2 * pi * d / 9)",
  "y ~ I(a + 1L) + I(b^2L)",
  "y ~ I(-a^2) + I(2^-b)",
  "y ~ log(d, 2) + log(c, base = 10)",
  "log(y, 3) ~ log(a, base = exp(1)) + log(d + 1, k + 1)",
  "ln(y) ~ ln(a) + g",
  "y ~ pmin(a, 5) + pmax(a - 5, 0)",
  "y ~ pmax(a, d, k) + pmin(b, 0)",
  "y ~ pmax(gap, b)",
  "y ~ pmax(gap, b, na.rm = TRUE)",
  "y ~ round(a) + round(b, 1)",
  "y ~ round(c, -1) + round(k / 4)",
  "y ~ floor(b) + ceiling(a)",
  "y ~ sign(b) * a + trunc(b)",
  "y ~ tan(a / 10) + atan(b)",
  "y ~ tanh(b) + sinh(a / 5) + asinh(c)",
  "logit(share) ~ a + b",
  "y ~ logit(d / 10) + h",
  "sqrt(y) ~ log1p(d) + expm1(b / 5) + acos(share)",
  "y ~ a + offset(pmin(o, 2)) + offset(log(d, 10))",
  # Centring
  "y ~ scale(a, center = TRUE, scale = FALSE) * g",
  "y ~ scale(a, scale = FALSE) * scale(b)",
  "y ~ scale(c, center = FALSE) + a",
  "y ~ scale(a, center = 5, scale = 2) * h",
  "y ~ scale(c, center = 40)",
  "y ~ scale(log(d), center = FALSE, scale = 3) + b",
  "y ~ I(a - mean(a)) * I(b - mean(b))",
  "y ~ I((c - mean(c)) / sd(c)) * g",
  "y ~ I((d - min(d)) / (max(d) - min(d)))",
  "y ~ I(a > median(a)) + b",
  "y ~ (c >= mean(c) + sd(c) / 2) * a",
  "y ~ log(d / median(d)) + I((a - mean(a))^2)",
  "y ~ pmin(c, quantile(c, 0.9)) + a",
  "I(y - mean(y)) ~ 0 + I(a - mean(log(a)))",
  # Curves
  "y ~ ns(a, df = 3)",
  "y ~ ns(a, 1) + b",
  "y ~ ns(d, 4) + ns(b, 2) + g",
  "y ~ ns(a, knots = c(4.5, 6))",
  "y ~ ns(a, knots = 5, Boundary.knots = c(4, 6.5))",
  "y ~ ns(c, df = 3, Boundary.knots = c(30, 55))",
  "y ~ ns(log(d), 3) * h",
  "y ~ 0 + g + ns(b, df = 2):g",
  "y ~ ns(d, knots = quantile(d, c(0.2, 0.8)))",
  "y ~ ns(a, knots = 5, Boundary.knots = range(a))",
  "y ~ bs(a)",
  "y ~ bs(a, df = 5) + h",
  "y ~ bs(d, knots = c(3, 6))",
  "y ~ bs(d, knots = 4, degree = 1) * h",
  "y ~ bs(c, df = 4, degree = 2) + a",
  "y ~ bs(b, knots = c(-2, 0), Boundary.knots = c(-5, 5))",
  "y ~ splines::ns(a, 2) + splines::bs(d, 4)",
  "y ~ poly(a, degree = 3)",
  "y ~ poly(b, degree = 2, raw = TRUE) * h",
  "y ~ poly(pmin(d, 8), 2) + (ns(a, 2) + b)^2"
)) {
  formula_case(text)
}

formula_case("y ~ cut(d, 3) + a", "y ~ cut(d, c(0.55 - 0.00836, 0.55 + 8.36 * 1:2 / 3, 8.91 + 0.00836)) + a")
formula_case("y ~ cut(a, breaks = 2)", "y ~ cut(a, c(3.3 - 0.00378, 5.19, 7.08 + 0.00378))")
formula_case("y ~ as.numeric(factor(k))", "y ~ match(k, c(1, 2, 4, 10))")
formula_case("ifelse(k == 2, NA, y) ~ as.numeric(factor(k))", "ifelse(k == 2, NA, y) ~ match(k, c(1, 2, 4, 10))")
formula_case("y ~ factor(h, labels = c('one', 'two')) + a")

formula_case("y ~ ns(a, 3)", where = "g %in% c('p', 'q') & !is.na(gap)")
formula_case("y ~ I(a - mean(a)) + g", where = "d > median(d) | t %% 2 == 0")
formula_case("y ~ a + b", where = "abs(c - mean(c)) < 1.5 * sd(c)")
formula_case("y ~ a + h", where = "round(a) != 4L & pmax(b, 0) < pi")
formula_case("y ~ a", where = "cut(d, c(0, 3, 9), labels = c('near', 'far')) == 'far'")
formula_case("y ~ bs(d, 4)", weights = "ifelse(g == 'q', 2, 0.5)")
formula_case("y ~ a + b", weights = "1 / pmax(abs(a - median(a)), 0.5)")
formula_case("y ~ scale(a) + g", where = "k %in% c(2, 4, 10)", weights = "ceiling(w) / mean(w)")

writeLines(c("[", paste(formulas, collapse = ",\n"), "]"), "formulas.json")
cat(length(formulas), "formulas frozen\n")
